{{ include "ringstore.base" (list $ "serviceaccount" "ringstore-manager") }}
---
{{ include "ringstore.base" (list $ "role" "ringstore-leader-election") }}
---
{{ include "ringstore.base" (list $ "rolebinding" "ringstore-leader-election") }}

{{- $role := include "ringstore.base" (list $ "clusterrole" "ringstore-manager") | fromYaml }}
{{- $binding := include "ringstore.base" (list $ "clusterrolebinding" "ringstore-manager") | fromYaml }}

{{- if .Values.namespaces }}
{{- /* Each listed namespace gets a Role. The ClusterRole keeps only what is about nodes and storage. */}}
{{- $name := printf "%s-%s" $role.metadata.name .Release.Namespace }}
{{- $clusterRules := list }}
{{- $namespaceRules := list }}
{{- range $rule := $role.rules }}
{{- $namespaced := without $rule.resources "nodes" "persistentvolumes" "storageclasses" "csistoragecapacities" }}
{{- $clusterWide := $rule.resources }}
{{- range $namespaced }}{{ $clusterWide = without $clusterWide . }}{{ end }}
{{- with $namespaced }}{{ $namespaceRules = append $namespaceRules (set (deepCopy $rule) "resources" .) }}{{ end }}
{{- with $clusterWide }}{{ $clusterRules = append $clusterRules (set (deepCopy $rule) "resources" .) }}{{ end }}
{{- end }}
{{- $_ := set $role "rules" $clusterRules }}
{{- range list $role.metadata $binding.metadata $binding.roleRef }}{{ $_ := set . "name" $name }}{{ end }}
{{- range .Values.namespaces }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: {{ $name }}
  namespace: {{ quote . }}
rules: {{- toYaml $namespaceRules | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: {{ $name }}
  namespace: {{ quote . }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ $name }}}
subjects: {{- toYaml $binding.subjects | nindent 2 }}
{{- end }}
{{- end }}
---
{{ toYaml $role }}
---
{{ toYaml $binding }}
