apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: ringstore-leader-election
  namespace: ringstore-system
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: ringstore-leader-election
subjects:
- kind: ServiceAccount
  name: ringstore-manager
  namespace: ringstore-system
