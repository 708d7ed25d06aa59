# The overlay of docs/install.md.
resources:
  - ../../../../config/default
images:
  - {name: localhost/ringstore, newName: registry.example.com/ringstore, newTag: v1}
