# These extend the built-in roles view, edit and admin. Whoever has edit may already run pods and
# read Secrets in the namespace, so a RingStore gives nothing more.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: ringstore-view
  labels:
    rbac.authorization.k8s.io/aggregate-to-view: "true"
rules:
  - apiGroups: [ringstore.io]
    resources: [ringstores, ringbuckets, ringusers]
    verbs: [get, list, watch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: ringstore-edit
  labels:
    rbac.authorization.k8s.io/aggregate-to-edit: "true"
rules:
  - apiGroups: [ringstore.io]
    resources: [ringstores, ringbuckets, ringusers]
    verbs: [get, list, watch, create, update, patch, delete]
