apiVersion: v1
kind: Namespace
metadata:
  name: ringstore-system
  labels:
    pod-security.kubernetes.io/enforce: restricted
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: ringstore-manager
  namespace: ringstore-system
  labels:
    app.kubernetes.io/name: ringstore-manager
spec:
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: ringstore-manager
  template:
    metadata:
      labels:
        # A ring's NetworkPolicy lets the operator in by this label.
        app.kubernetes.io/name: ringstore-manager
      annotations:
        ringstore.io/ring-image: localhost/ringstore:dev
        # Calls to agents have their own mutual TLS, and go past a service mesh's proxy.
        traffic.sidecar.istio.io/excludeOutboundPorts: "7000"
        config.linkerd.io/skip-outbound-ports: "7000"
    spec:
      serviceAccountName: ringstore-manager
      securityContext:
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
      # The operator must leave a dead node before it can free the members that were there.
      tolerations:
        - {key: node.kubernetes.io/not-ready, operator: Exists, effect: NoExecute, tolerationSeconds: 20}
        - {key: node.kubernetes.io/unreachable, operator: Exists, effect: NoExecute, tolerationSeconds: 20}
      containers:
        - name: manager
          image: localhost/ringstore:dev
          imagePullPolicy: IfNotPresent
          command: [/manager]
          args:
            - --leader-elect
            - --ring-image=$(RING_IMAGE)
            - --own-namespace=$(POD_NAMESPACE)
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
          ports:
            - {name: metrics, containerPort: 8080}
            - {name: health, containerPort: 8081}
          livenessProbe:
            httpGet: {path: /healthz, port: health}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: health}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: {cpu: 50m, memory: 64Mi}
            limits: {memory: 256Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
