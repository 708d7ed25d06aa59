# Four members on four nodes. Data takes 1.6 times its size, and any one member may be lost.
apiVersion: ringstore.io/v1alpha1
kind: RingStore
metadata:
  name: demo
spec:
  members: 4
  alpha: 2
  dataSymbols: 5
  code: ED
  storage:
    size: 10Gi
