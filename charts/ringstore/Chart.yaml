apiVersion: v2
name: ringstore
description: The operator of RingStore, an erasure-coded, S3-compatible object store that heals itself
type: application
version: 0.1.0
# Rings run their agent as a native sidecar.
kubeVersion: ">=1.29.0-0"
keywords: [s3, object-storage, erasure-coding, operator]
