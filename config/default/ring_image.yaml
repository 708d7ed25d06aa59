images:
  - kind: Deployment
    path: spec/template/metadata/annotations/ringstore.io\/ring-image
