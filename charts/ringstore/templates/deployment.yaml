{{- $deployment := include "ringstore.base" (list $ "deployment" "ringstore-manager") | fromYaml }}
{{- $pod := $deployment.spec.template }}
{{- $manager := first $pod.spec.containers }}
{{- $image := printf "%s:%s" .Values.image.repository .Values.image.tag }}

{{- $_ := set $deployment.spec "replicas" (int .Values.replicas) }}

{{- $_ := set $pod.metadata.annotations "ringstore.io/ring-image" $image }}
{{- $_ := merge $pod.metadata (dict "labels" .Values.podLabels "annotations" .Values.podAnnotations) }}
{{- $_ := set $pod.spec "tolerations" (concat $pod.spec.tolerations .Values.tolerations) }}
{{- range $field := list "imagePullSecrets" "nodeSelector" "affinity" "priorityClassName" }}
{{- with get $.Values $field }}{{ $_ := set $pod.spec $field . }}{{ end }}
{{- end }}

{{- $args := $manager.args }}
{{- with .Values.namespaces }}{{ $args = append $args (printf "--namespaces=%s" (join "," .)) }}{{ end }}
{{- $_ := set $manager "args" (concat $args .Values.extraArgs) }}
{{- $_ := set $manager "image" $image }}
{{- $_ := set $manager "imagePullPolicy" .Values.image.pullPolicy }}
{{- $_ := mergeOverwrite $manager.resources .Values.resources }}
{{ toYaml $deployment }}
