apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  labels:
    rbac.authorization.k8s.io/aggregate-to-view: "true"
  name: ringstore-view
rules:
- apiGroups:
  - ringstore.io
  resources:
  - ringstores
  - ringbuckets
  - ringusers
  verbs:
  - get
  - list
  - watch
