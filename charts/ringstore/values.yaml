# The image of the operator, and the default image of rings. docs/cookbook/install.md says how to build it.
image:
  repository: localhost/ringstore
  tag: dev
  pullPolicy: IfNotPresent
# For the operator's pod. A ring has spec.imagePullSecrets.
imagePullSecrets: []

# The namespaces to serve, which must exist. Empty means all.
namespaces: []

crds:
  # The resource definitions, and the roles that let users edit them. An upgrade updates the
  # definitions, and an uninstall keeps them. Turn this off for a second release in one cluster.
  install: true

# One replica acts; the others stand by.
replicas: 1
# Further flags of the operator, such as --ring-fs-group=0.
extraArgs: []
# These are merged into the defaults, which are in base/.
resources: {}
podLabels: {}
podAnnotations: {}
# These are added to the defaults.
tolerations: []
nodeSelector: {}
affinity: {}
priorityClassName: ""

monitoring:
  # Scrape the operator. This and rules need the Prometheus operator's resource definitions.
  podMonitor: false
  # Install the alerts as a PrometheusRule.
  rules: false
  # Labels by which a Prometheus selects the two.
  labels: {}
  # Install the Grafana dashboard as a ConfigMap with the label grafana_dashboard=1.
  dashboard: false
