# For trying RingStore on a one-node cluster. It survives the loss of a volume, but not of the node.
apiVersion: ringstore.io/v1alpha1
kind: RingStore
metadata:
  name: small
spec:
  members: 3
  alpha: 1
  dataSymbols: 2
  storage:
    size: 1Gi
  placement:
    spread: Preferred
