# Five nodes that all take pods: four for the sample ring, and one to replace a member on.
# kubeadmConfigPatches stays last, because hack/kind-cluster may append to it.
kind: Cluster
apiVersion: kind.x-k8s.io/v1alpha4
nodes:
  - role: control-plane
    extraMounts:
      - {hostPath: hack/cluster/audit-policy.yaml, containerPath: /etc/audit/policy.yaml, readOnly: true}
      # This folder stands for network storage, which every node can mount.
      - &shared {hostPath: bin/shared-volumes, containerPath: /var/shared-volumes}
    # Every node port of the cluster, each on a free port of the loopback: see `docker port`.
    extraPortMappings:
      - {containerPort: 30000, listenAddress: 127.0.0.1}
      - {containerPort: 30001, listenAddress: 127.0.0.1}
      - {containerPort: 30002, listenAddress: 127.0.0.1}
      - {containerPort: 30003, listenAddress: 127.0.0.1}
      - {containerPort: 30004, listenAddress: 127.0.0.1}
      - {containerPort: 30005, listenAddress: 127.0.0.1}
  - {role: worker, extraMounts: [*shared]}
  - {role: worker, extraMounts: [*shared]}
  - {role: worker, extraMounts: [*shared]}
  - {role: worker, extraMounts: [*shared]}
# The control plane is tuned to share two cores with the rings, and to notice a dead node soon.
kubeadmConfigPatches:
  - |
    kind: ClusterConfiguration
    etcd:
      local:
        extraArgs:
          - {name: unsafe-no-fsync, value: "true"}
    apiServer:
      extraArgs:
        - {name: service-node-port-range, value: 30000-30005}
        - {name: audit-policy-file, value: /etc/audit/policy.yaml}
        - {name: audit-log-path, value: /var/log/audit/operator.log}
        - {name: enable-admission-plugins, value: "NodeRestriction,OwnerReferencesPermissionEnforcement"}
      extraVolumes:
        - {name: audit-policy, hostPath: /etc/audit, mountPath: /etc/audit, readOnly: true}
        - {name: audit-log, hostPath: /var/log/audit, mountPath: /var/log/audit, pathType: DirectoryOrCreate}
    controllerManager:
      extraArgs:
        - {name: leader-elect, value: "false"}
        - {name: node-monitor-period, value: 2s}
        - {name: node-monitor-grace-period, value: 20s}
    scheduler:
      extraArgs:
        - {name: leader-elect, value: "false"}
  - |
    kind: InitConfiguration
    nodeRegistration:
      taints: []
  - |
    kind: KubeletConfiguration
    failCgroupV1: false
    nodeLeaseDurationSeconds: 16
    localStorageCapacityIsolation: false
