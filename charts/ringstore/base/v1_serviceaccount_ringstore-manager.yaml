apiVersion: v1
kind: ServiceAccount
metadata:
  name: ringstore-manager
  namespace: ringstore-system
