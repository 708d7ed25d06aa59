{{/*
The files under base/ are generated from config/default. The templates read and adjust them.
*/}}

{{/* ringstore.base takes (list $ KIND NAME), and gives that object, moved to the release's namespace. */}}
{{- define "ringstore.base" -}}
{{- $root := index . 0 -}}
{{- range $path, $_ := $root.Files.Glob (printf "base/*_%s_%s.yaml" (index . 1) (index . 2)) -}}
{{- $object := $root.Files.Get $path | fromYaml -}}
{{- if $object.metadata.namespace }}{{ $_ := set $object.metadata "namespace" $root.Release.Namespace }}{{ end -}}
{{- range $object.subjects }}{{ $_ := set . "namespace" $root.Release.Namespace }}{{ end -}}
{{- toYaml $object -}}
{{- else -}}
{{- fail (printf "base/ has no %s named %s" (index . 1) (index . 2)) -}}
{{- end -}}
{{- end -}}
