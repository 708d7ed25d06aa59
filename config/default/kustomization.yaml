apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: ringstore-system
resources:
  - ../crd
  - ../rbac
  - ../manager
images:
  - name: localhost/ringstore
    newTag: dev
# Lets `images`, here or in an overlay, also set the image that rings get.
configurations:
  - ring_image.yaml
