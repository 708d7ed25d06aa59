apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - bases/ringstore.io_ringbuckets.yaml
  - bases/ringstore.io_ringstores.yaml
  - bases/ringstore.io_ringusers.yaml
