apiVersion: apps/v1
kind: Deployment
metadata:
  labels:
    app.kubernetes.io/name: ringstore-manager
  name: ringstore-manager
  namespace: ringstore-system
spec:
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: ringstore-manager
  template:
    metadata:
      annotations:
        config.linkerd.io/skip-outbound-ports: "7000"
        ringstore.io/ring-image: localhost/ringstore:dev
        traffic.sidecar.istio.io/excludeOutboundPorts: "7000"
      labels:
        app.kubernetes.io/name: ringstore-manager
    spec:
      containers:
      - args:
        - --leader-elect
        - --ring-image=$(RING_IMAGE)
        - --own-namespace=$(POD_NAMESPACE)
        command:
        - /manager
        env:
        - name: RING_IMAGE
          valueFrom:
            fieldRef:
              fieldPath: metadata.annotations['ringstore.io/ring-image']
        - name: POD_NAMESPACE
          valueFrom:
            fieldRef:
              fieldPath: metadata.namespace
        - name: GOMEMLIMIT
          value: 150MiB
        image: localhost/ringstore:dev
        imagePullPolicy: IfNotPresent
        livenessProbe:
          failureThreshold: 6
          httpGet:
            path: /healthz
            port: health
          timeoutSeconds: 5
        name: manager
        ports:
        - containerPort: 8080
          name: metrics
        - containerPort: 8081
          name: health
        readinessProbe:
          httpGet:
            path: /readyz
            port: health
          periodSeconds: 5
          timeoutSeconds: 5
        resources:
          limits:
            memory: 256Mi
          requests:
            cpu: 50m
            memory: 64Mi
        securityContext:
          allowPrivilegeEscalation: false
          capabilities:
            drop:
            - ALL
          readOnlyRootFilesystem: true
      securityContext:
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
      serviceAccountName: ringstore-manager
      tolerations:
      - effect: NoExecute
        key: node.kubernetes.io/not-ready
        operator: Exists
        tolerationSeconds: 20
      - effect: NoExecute
        key: node.kubernetes.io/unreachable
        operator: Exists
        tolerationSeconds: 20
