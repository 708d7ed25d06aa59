  # The built node image has no systemd cgroup driver, and may lack CAP_SYS_RESOURCE.
  - |
    kind: KubeletConfiguration
    cgroupDriver: cgroupfs
    featureGates: {KubeletInUserNamespace: true}
