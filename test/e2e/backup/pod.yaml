apiVersion: v1
kind: Pod
metadata:
  name: backup
spec:
  # The one node that the image is loaded on.
  nodeSelector: {node-role.kubernetes.io/control-plane: ""}
  restartPolicy: Never
  enableServiceLinks: false
  automountServiceAccountToken: false
  containers:
    - name: backup
      image: localhost/ringstore-backup:e2e
      imagePullPolicy: Never
      command: [/backup, files]
      envFrom:
        - secretRef: {name: backups-bucket}
      securityContext:
        runAsNonRoot: true
        allowPrivilegeEscalation: false
        capabilities: {drop: [ALL]}
        seccompProfile: {type: RuntimeDefault}
