# Records the operator's requests, so that tests can count its writes and find what RBAC refused.
apiVersion: audit.k8s.io/v1
kind: Policy
omitStages: [RequestReceived]
rules:
  - level: Metadata
    userGroups: ["system:serviceaccounts:ringstore-system"]
