# The overlay of docs/cookbook/install.md.
resources:
  - ../../../../config/default
images:
  - {name: localhost/ringstore, newName: registry.example.com/ringstore, newTag: v1}
