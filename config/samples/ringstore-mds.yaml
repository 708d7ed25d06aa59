# Six members on six nodes. Data takes 1.5 times its size, and any two members may be lost.
apiVersion: ringstore.io/v1alpha1
kind: RingStore
metadata:
  name: archive
spec:
  members: 6
  alpha: 1
  dataSymbols: 4
  code: MDS
  storage:
    size: 10Gi
