# The bucket "backups" in the ring "demo". The Secret backups-bucket gets keys that reach it alone.
apiVersion: ringstore.io/v1alpha1
kind: RingBucket
metadata:
  name: backups
spec:
  ringName: demo
  access: ReadWrite
  quota: 5Gi
