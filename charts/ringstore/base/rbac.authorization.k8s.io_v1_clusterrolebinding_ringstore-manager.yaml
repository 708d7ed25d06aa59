apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: ringstore-manager
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: ringstore-manager
subjects:
- kind: ServiceAccount
  name: ringstore-manager
  namespace: ringstore-system
