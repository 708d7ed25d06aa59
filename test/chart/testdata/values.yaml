image: {pullPolicy: Always}
imagePullSecrets: [{name: pull}]
namespaces: [team-a, team-b]
replicas: 2
extraArgs: [--ring-fs-group=0]
resources: {limits: {memory: 1Gi}}
podLabels: {team: storage, app.kubernetes.io/name: ignored}
podAnnotations: {note: kept}
tolerations: [{key: reserved, operator: Exists}]
nodeSelector: {pool: system}
affinity: {podAntiAffinity: {}}
priorityClassName: high
monitoring: {podMonitor: true, rules: true, dashboard: true, labels: {release: prometheus}}
