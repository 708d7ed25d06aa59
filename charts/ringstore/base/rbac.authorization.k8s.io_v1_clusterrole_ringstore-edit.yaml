apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  labels:
    rbac.authorization.k8s.io/aggregate-to-edit: "true"
  name: ringstore-edit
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
  - create
  - update
  - patch
  - delete
