# The user "gitlab" of the ring "demo". The Secret gitlab-user gets keys that reach its buckets.
apiVersion: ringstore.io/v1alpha1
kind: RingUser
metadata:
  name: gitlab
spec:
  ringName: demo
  buckets:
    - name: "gitlab-*"
    - {name: backups, prefix: gitlab/, access: ReadOnly}
