{{- /* These are templates because Helm never upgrades a chart's crds/ folder. */ -}}
{{- if .Values.crds.install }}
{{- range $path, $_ := .Files.Glob "base/*_customresourcedefinition_*" }}
{{- /* Deleting a definition would delete every ring. */}}
{{- $keep := dict "metadata" (dict "annotations" (dict "helm.sh/resource-policy" "keep")) }}
---
{{ merge ($.Files.Get $path | fromYaml) $keep | toYaml }}
{{- end }}
---
{{ include "ringstore.base" (list $ "clusterrole" "ringstore-view") }}
---
{{ include "ringstore.base" (list $ "clusterrole" "ringstore-edit") }}
{{- end }}
