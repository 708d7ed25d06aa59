{{- if .Values.monitoring.podMonitor }}
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: ringstore-manager
  namespace: {{ quote .Release.Namespace }}
  labels: {{- toYaml .Values.monitoring.labels | nindent 4 }}
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: ringstore-manager
  podMetricsEndpoints:
    # The label "namespace" must stay the ring's, rather than become the operator's.
    - {port: metrics, honorLabels: true}
{{- end }}
{{- if .Values.monitoring.rules }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: ringstore
  namespace: {{ quote .Release.Namespace }}
  labels: {{- toYaml .Values.monitoring.labels | nindent 4 }}
spec: {{- .Files.Get "base/alerts.yaml" | nindent 2 }}
{{- end }}
{{- if .Values.monitoring.dashboard }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: ringstore-dashboard
  namespace: {{ quote .Release.Namespace }}
  labels:
    grafana_dashboard: "1"
data:
  ringstore.json: | {{- .Files.Get "base/dashboard.json" | nindent 4 }}
{{- end }}
