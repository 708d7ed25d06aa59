# Twelve members, of which each blob spans six. Any two may be lost at once, and the rest then rebuild
# their shards with no new node. To grow, raise members.
apiVersion: ringstore.io/v1alpha1
kind: RingStore
metadata:
  name: demo
spec:
  members: 12
  width: 6
  alpha: 1
  dataSymbols: 4
  code: MDS
  storage:
    size: 10Gi
