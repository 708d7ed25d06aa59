apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    controller-gen.kubebuilder.io/version: v0.22.0
  name: ringstores.ringstore.io
spec:
  group: ringstore.io
  names:
    kind: RingStore
    listKind: RingStoreList
    plural: ringstores
    shortNames:
    - ring
    singular: ringstore
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .status.conditions[?(@.type=="Ready")].status
      name: Ready
      type: string
    - jsonPath: .status.conditions[?(@.type=="Ready")].reason
      name: State
      type: string
    - jsonPath: .spec.members
      name: Members
      type: integer
    - jsonPath: .status.wholeMembers
      name: Whole
      type: integer
    - description: How many more members may be lost
      jsonPath: .status.remainingTolerance
      name: Can-Lose
      type: integer
    - jsonPath: .status.usedPercent
      name: Used%
      type: integer
    - jsonPath: .spec.code
      name: Code
      type: string
    - jsonPath: .spec.width
      name: Width
      priority: 1
      type: integer
    - jsonPath: .spec.alpha
      name: Alpha
      priority: 1
      type: integer
    - jsonPath: .spec.dataSymbols
      name: Data-Symbols
      priority: 1
      type: integer
    - jsonPath: .status.conditions[?(@.type=="Ready")].message
      name: Message
      priority: 1
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: |-
          RingStore is an erasure-coded, S3-compatible object store that heals itself. The Service of the
          same name serves S3 on port 9000, and the Secret <name>-credentials holds its keys.
        properties:
          apiVersion:
            description: |-
              APIVersion defines the versioned schema of this representation of an object.
              Servers should convert recognized schemas to the latest internal value, and
              may reject unrecognized values.
              More info: https://git.k8s.io/community/contributors/devel/sig-architecture/api-conventions.md#resources
            type: string
          kind:
            description: |-
              Kind is a string value representing the REST resource this object represents.
              Servers may infer this from the endpoint the client submits requests to.
              Cannot be updated.
              In CamelCase.
              More info: https://git.k8s.io/community/contributors/devel/sig-architecture/api-conventions.md#types-kinds
            type: string
          metadata:
            type: object
          spec:
            description: |-
              spec is the ring that you want. Editing width, alpha, dataSymbols or code, or members if there is
              no width, re-encodes the stored data in the background, while reads and writes go on.
            properties:
              alpha:
                description: |-
                  alpha is the number of symbols of each stripe that each member keeps. It is at least 1 and
                  at most dataSymbols, and n times alpha is at most 256.
                format: int32
                type: integer
                x-kubernetes-validations:
                - message: 'each member must keep a symbol of each stripe: use 1 or
                    more'
                  rule: self >= 1
              audit:
                description: audit records who does what to the ring's buckets and
                  objects.
                properties:
                  enabled:
                    description: |-
                      enabled has each gateway write a JSON line for every request to its standard output. A change
                      restarts one member at a time.
                    type: boolean
                type: object
              code:
                default: ED
                description: |-
                  code is the erasure code. ED uses XOR alone, and often survives only one
                  arbitrary loss. MDS is Reed-Solomon, and survives the most losses that the space allows.
                enum:
                - ED
                - MDS
                type: string
              console:
                description: console is the ring's web pages.
                properties:
                  enabled:
                    description: |-
                      enabled serves them on port 9001 of each gateway, and of the Service NAME-console. A change restarts
                      one member at a time.
                    type: boolean
                type: object
              dataSymbols:
                description: |-
                  dataSymbols is the number of symbols of data in each stripe (M), from alpha to
                  (n-1)*alpha. Data takes n*alpha/dataSymbols times its size on the volumes.
                  "ringstore plan" shows what a geometry costs and survives.
                format: int32
                type: integer
                x-kubernetes-validations:
                - message: 'a stripe must hold a symbol of data: use 1 or more'
                  rule: self >= 1
              encryption:
                description: encryption protects the data on the volumes with a key
                  that is kept in a Secret.
                properties:
                  enabled:
                    description: |-
                      enabled encrypts all new data, and converts the old in the background. It restarts the members
                      one at a time, needs feature level 5, and cannot be turned off. Back the key's Secret up: without
                      it, no object can be read.
                    type: boolean
                  secretName:
                    description: |-
                      secretName names a Secret of yours with the keys: entries key-1, key-2 and so on, each of 32 bytes
                      as they are or in base64 or hexadecimal. The highest number encrypts. If it is unset, the operator
                      makes the Secret <name>-encryption, once, and never deletes it.
                    maxLength: 253
                    type: string
                    x-kubernetes-validations:
                    - message: 'must be an object''s name: lower-case letters, digits,
                        ''-'' and ''.'', with a letter or digit at each end'
                      rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                type: object
              image:
                description: |-
                  image is the image of the ring's pods. If it is unset, the ring takes the operator's
                  default, and keeps it through upgrades of the operator until a change of the spec restarts
                  its pods anyway. A change restarts one member at a time.
                type: string
              imagePullPolicy:
                description: imagePullPolicy says when a node pulls the image. The
                  default is that of Kubernetes.
                enum:
                - Always
                - IfNotPresent
                - Never
                type: string
              imagePullSecrets:
                description: imagePullSecrets names Secrets in this namespace that
                  give access to the image's registry.
                items:
                  description: |-
                    LocalObjectReference contains enough information to let you locate the
                    referenced object inside the same namespace.
                  properties:
                    name:
                      default: ""
                      description: |-
                        Name of the referent.
                        This field is effectively required, but due to backwards compatibility is
                        allowed to be empty. Instances of this type with an empty value here are
                        almost certainly wrong.
                        More info: https://kubernetes.io/docs/concepts/overview/working-with-objects/names/#names
                      type: string
                  type: object
                  x-kubernetes-map-type: atomic
                type: array
                x-kubernetes-list-type: atomic
              members:
                description: |-
                  members is the number of members, from 3 to 32, or to 128 if width is set. Each is one pod with
                  one volume.
                format: int32
                type: integer
                x-kubernetes-validations:
                - message: 'too few members to repair a lost one and keep the index''s
                    quorum: use 3 or more'
                  rule: self >= 3
                - message: 'too many members for one ring: use 32 or fewer, or up
                    to 128 with a width'
                  rule: self <= 128
              monitoring:
                description: monitoring connects the ring to Prometheus.
                properties:
                  podMonitor:
                    description: |-
                      podMonitor creates a PodMonitor for the agents and gateways. It needs the Prometheus
                      operator's resource definitions.
                    type: boolean
                  podMonitorLabels:
                    additionalProperties:
                      type: string
                    description: podMonitorLabels are added to the PodMonitor, so
                      that a Prometheus selects it.
                    type: object
                type: object
              networkPolicy:
                description: networkPolicy limits who may connect to the ring's pods.
                properties:
                  clients:
                    description: clients lists who may reach the S3 port. If it is
                      empty, anyone may.
                    items:
                      description: |-
                        NetworkPolicyPeer describes a peer to allow traffic to/from. Only certain combinations of
                        fields are allowed
                      properties:
                        ipBlock:
                          description: |-
                            ipBlock defines policy on a particular IPBlock. If this field is set then
                            neither of the other fields can be.
                          properties:
                            cidr:
                              description: |-
                                cidr is a string representing the IPBlock
                                Valid examples are "192.168.1.0/24" or "2001:db8::/64"
                              type: string
                            except:
                              description: |-
                                except is a slice of CIDRs that should not be included within an IPBlock
                                Valid examples are "192.168.1.0/24" or "2001:db8::/64"
                                Except values will be rejected if they are outside the cidr range
                              items:
                                type: string
                              type: array
                              x-kubernetes-list-type: atomic
                          required:
                          - cidr
                          type: object
                        namespaceSelector:
                          description: |-
                            namespaceSelector selects namespaces using cluster-scoped labels. This field follows
                            standard label selector semantics; if present but empty, it selects all namespaces.

                            If podSelector is also set, then the NetworkPolicyPeer as a whole selects
                            the pods matching podSelector in the namespaces selected by namespaceSelector.
                            Otherwise it selects all pods in the namespaces selected by namespaceSelector.
                          properties:
                            matchExpressions:
                              description: matchExpressions is a list of label selector
                                requirements. The requirements are ANDed.
                              items:
                                description: |-
                                  A label selector requirement is a selector that contains values, a key, and an operator that
                                  relates the key and values.
                                properties:
                                  key:
                                    description: key is the label key that the selector
                                      applies to.
                                    type: string
                                  operator:
                                    description: |-
                                      operator represents a key's relationship to a set of values.
                                      Valid operators are In, NotIn, Exists and DoesNotExist.
                                    type: string
                                  values:
                                    description: |-
                                      values is an array of string values. If the operator is In or NotIn,
                                      the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                      the values array must be empty. This array is replaced during a strategic
                                      merge patch.
                                    items:
                                      type: string
                                    type: array
                                    x-kubernetes-list-type: atomic
                                required:
                                - key
                                - operator
                                type: object
                              type: array
                              x-kubernetes-list-type: atomic
                            matchLabels:
                              additionalProperties:
                                type: string
                              description: |-
                                matchLabels is a map of {key,value} pairs. A single {key,value} in the matchLabels
                                map is equivalent to an element of matchExpressions, whose key field is "key", the
                                operator is "In", and the values array contains only "value". The requirements are ANDed.
                              type: object
                          type: object
                          x-kubernetes-map-type: atomic
                        podSelector:
                          description: |-
                            podSelector is a label selector which selects pods. This field follows standard label
                            selector semantics; if present but empty, it selects all pods.

                            If namespaceSelector is also set, then the NetworkPolicyPeer as a whole selects
                            the pods matching podSelector in the Namespaces selected by NamespaceSelector.
                            Otherwise it selects the pods matching podSelector in the policy's own namespace.
                          properties:
                            matchExpressions:
                              description: matchExpressions is a list of label selector
                                requirements. The requirements are ANDed.
                              items:
                                description: |-
                                  A label selector requirement is a selector that contains values, a key, and an operator that
                                  relates the key and values.
                                properties:
                                  key:
                                    description: key is the label key that the selector
                                      applies to.
                                    type: string
                                  operator:
                                    description: |-
                                      operator represents a key's relationship to a set of values.
                                      Valid operators are In, NotIn, Exists and DoesNotExist.
                                    type: string
                                  values:
                                    description: |-
                                      values is an array of string values. If the operator is In or NotIn,
                                      the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                      the values array must be empty. This array is replaced during a strategic
                                      merge patch.
                                    items:
                                      type: string
                                    type: array
                                    x-kubernetes-list-type: atomic
                                required:
                                - key
                                - operator
                                type: object
                              type: array
                              x-kubernetes-list-type: atomic
                            matchLabels:
                              additionalProperties:
                                type: string
                              description: |-
                                matchLabels is a map of {key,value} pairs. A single {key,value} in the matchLabels
                                map is equivalent to an element of matchExpressions, whose key field is "key", the
                                operator is "In", and the values array contains only "value". The requirements are ANDed.
                              type: object
                          type: object
                          x-kubernetes-map-type: atomic
                      type: object
                    type: array
                    x-kubernetes-list-type: atomic
                  enabled:
                    description: |-
                      enabled creates a NetworkPolicy that opens the members' own port only to the ring and the
                      operator, and the S3 port only to clients. It lets the members reach each other and DNS, and
                      nothing else. It needs a network plugin that enforces policies.
                    type: boolean
                type: object
              placement:
                default: {}
                description: placement says which nodes run the members.
                properties:
                  nodeSelector:
                    additionalProperties:
                      type: string
                    description: nodeSelector limits the members to nodes with all
                      of these labels.
                    type: object
                  spread:
                    default: Required
                    description: |-
                      spread is how strictly members are kept apart. With Required, no two share a value of
                      topologyKey, and a member with no such place stays Pending. Preferred lets them share, as on
                      a one-node cluster; status.nodeTolerance shows what that costs. PerDisk is for nodes with several
                      disks, and needs a width: members are spread evenly, and no blob has two shards on one node.
                    enum:
                    - Required
                    - Preferred
                    - PerDisk
                    type: string
                  tolerations:
                    description: tolerations let the members run on tainted nodes.
                    items:
                      description: |-
                        The pod this Toleration is attached to tolerates any taint that matches
                        the triple <key,value,effect> using the matching operator <operator>.
                      properties:
                        effect:
                          description: |-
                            Effect indicates the taint effect to match. Empty means match all taint effects.
                            When specified, allowed values are NoSchedule, PreferNoSchedule and NoExecute.
                          type: string
                        key:
                          description: |-
                            Key is the taint key that the toleration applies to. Empty means match all taint keys.
                            If the key is empty, operator must be Exists; this combination means to match all values and all keys.
                          type: string
                        operator:
                          description: |-
                            Operator represents a key's relationship to the value.
                            Valid operators are Exists, Equal, Lt, and Gt. Defaults to Equal.
                            Exists is equivalent to wildcard for value, so that a pod can
                            tolerate all taints of a particular category.
                            Lt and Gt perform numeric comparisons (requires feature gate TaintTolerationComparisonOperators).
                          type: string
                        tolerationSeconds:
                          description: |-
                            TolerationSeconds represents the period of time the toleration (which must be
                            of effect NoExecute, otherwise this field is ignored) tolerates the taint. By default,
                            it is not set, which means tolerate the taint forever (do not evict). Zero and
                            negative values will be treated as 0 (evict immediately) by the system.
                          format: int64
                          type: integer
                        value:
                          description: |-
                            Value is the taint value the toleration matches to.
                            If the operator is Exists, the value should be empty, otherwise just a regular string.
                          type: string
                      type: object
                    type: array
                    x-kubernetes-list-type: atomic
                  topologyKey:
                    default: kubernetes.io/hostname
                    description: |-
                      topologyKey is the node label whose values the members are spread over, such as
                      topology.kubernetes.io/zone.
                    type: string
                type: object
              podAnnotations:
                additionalProperties:
                  type: string
                description: podAnnotations are added to the ring's pods.
                type: object
              podLabels:
                additionalProperties:
                  type: string
                description: podLabels are added to the ring's pods. The operator's
                  own labels take precedence.
                type: object
              priorityClassName:
                description: priorityClassName is the PriorityClass of the ring's
                  pods.
                type: string
              publicAccess:
                description: |-
                  publicAccess says whether buckets and objects can be opened to requests with no signature. With
                  Blocked, which is the default, public policies and ACLs are refused, and those that exist have no
                  effect. Allowed opens nothing by itself, and needs feature level 4.
                enum:
                - Blocked
                - Allowed
                type: string
              readPath:
                default: Ring
                description: |-
                  readPath is how a read reaches the member that serves it. Ring passes symbols from successor
                  to predecessor, and needs only the links between neighbours. Direct fetches them from their
                  holders in parallel, which suits a flat network.
                enum:
                - Ring
                - Direct
                type: string
              repair:
                default: {}
                description: repair says when lost members are replaced, and how fast
                  they are rebuilt.
                properties:
                  deletedNodeGrace:
                    description: |-
                      deletedNodeGrace takes the place of replaceAfter, if it is shorter, when a member's node has
                      been deleted, is tainted out-of-service, or has come back without its disk. Raise it where the
                      provider deletes a Node and registers it again with its disk. If it is unset, it is 1m.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: must be 0s or a duration from 1s to 87600h in the units
                        h, m and s, such as 1m
                      rule: self.matches('^(0|([0-9]+([.][0-9]+)?(ms|s|m|h))+)$')
                        && (duration(self) == duration('0s') || duration(self) >=
                        duration('1s') && duration(self) <= duration('87600h'))
                  maxBytesPerSecond:
                    anyOf:
                    - type: integer
                    - type: string
                    description: |-
                      maxBytesPerSecond caps how fast each member restores or re-encodes data, such as 50Mi.
                      If it is unset or 0, there is no cap.
                    pattern: ^(\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))(([KMGTPE]i)|[numkMGTPE]|([eE](\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))))?$
                    x-kubernetes-int-or-string: true
                    x-kubernetes-validations:
                    - message: must be 0 or a number of bytes from 1k to 1Pi, such
                        as 50Mi
                      rule: 'type(self) == int ? self == 0 || self >= 1000 && self
                        <= 1125899906842624 : self == ''0'' || !self.matches(''[eE].{3}'')
                        && isQuantity(self) && !quantity(self).isLessThan(quantity(''1k''))
                        && !quantity(self).isGreaterThan(quantity(''1Pi''))'
                  paused:
                    description: |-
                      paused stops the operator from replacing members, and a ring with a width from rebuilding their
                      shards on others, for instance during maintenance. A member
                      that comes back, with its volume or an empty one, is still repaired.
                    type: boolean
                  replaceAfter:
                    default: 10m
                    description: |-
                      replaceAfter is how long a member may be unable to run, for want of its node or its volume,
                      before it gets another. A member is replaced only when the others can rebuild it. With a width,
                      its shards are also rebuilt on the other members after this long.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: must be 0s or a duration from 1s to 87600h in the units
                        h, m and s, such as 10m
                      rule: self.matches('^(0|([0-9]+([.][0-9]+)?(ms|s|m|h))+)$')
                        && (duration(self) == duration('0s') || duration(self) >=
                        duration('1s') && duration(self) <= duration('87600h'))
                  urgent:
                    description: |-
                      urgent has repairs run at full speed even while that slows clients. Otherwise a repair gives
                      way to reads, which on a busy ring can make it take several times as long.
                    type: boolean
                type: object
              resources:
                description: resources sets the requests and limits of each pod's
                  two containers.
                properties:
                  agent:
                    description: agent is for the container that stores, codes and
                      repairs data.
                    properties:
                      limits:
                        description: limits is the most that the container may use.
                        properties:
                          cpu:
                            anyOf:
                            - type: integer
                            - type: string
                            description: cpu is in cores, such as 2 or 500m.
                            pattern: ^(\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))(([KMGTPE]i)|[numkMGTPE]|([eE](\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))))?$
                            x-kubernetes-int-or-string: true
                            x-kubernetes-validations:
                            - message: must be a quantity of 0 or more, such as 500m
                              rule: 'type(self) == int ? self >= 0 : !self.matches(''[eE].{3}'')
                                && isQuantity(self) && !self.startsWith(''-'')'
                          ephemeral-storage:
                            anyOf:
                            - type: integer
                            - type: string
                            description: ephemeral-storage is the node's disk space
                              for logs, in bytes, such as 100Mi.
                            pattern: ^(\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))(([KMGTPE]i)|[numkMGTPE]|([eE](\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))))?$
                            x-kubernetes-int-or-string: true
                            x-kubernetes-validations:
                            - message: must be a quantity of 0 or more, such as 100Mi
                              rule: 'type(self) == int ? self >= 0 : !self.matches(''[eE].{3}'')
                                && isQuantity(self) && !self.startsWith(''-'')'
                          memory:
                            anyOf:
                            - type: integer
                            - type: string
                            description: memory is in bytes, such as 512Mi.
                            pattern: ^(\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))(([KMGTPE]i)|[numkMGTPE]|([eE](\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))))?$
                            x-kubernetes-int-or-string: true
                            x-kubernetes-validations:
                            - message: must be a quantity of 0 or more, such as 512Mi
                              rule: 'type(self) == int ? self >= 0 : !self.matches(''[eE].{3}'')
                                && isQuantity(self) && !self.startsWith(''-'')'
                        type: object
                      requests:
                        description: requests is what the scheduler sets aside for
                          the container.
                        properties:
                          cpu:
                            anyOf:
                            - type: integer
                            - type: string
                            description: cpu is in cores, such as 2 or 500m.
                            pattern: ^(\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))(([KMGTPE]i)|[numkMGTPE]|([eE](\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))))?$
                            x-kubernetes-int-or-string: true
                            x-kubernetes-validations:
                            - message: must be a quantity of 0 or more, such as 500m
                              rule: 'type(self) == int ? self >= 0 : !self.matches(''[eE].{3}'')
                                && isQuantity(self) && !self.startsWith(''-'')'
                          ephemeral-storage:
                            anyOf:
                            - type: integer
                            - type: string
                            description: ephemeral-storage is the node's disk space
                              for logs, in bytes, such as 100Mi.
                            pattern: ^(\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))(([KMGTPE]i)|[numkMGTPE]|([eE](\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))))?$
                            x-kubernetes-int-or-string: true
                            x-kubernetes-validations:
                            - message: must be a quantity of 0 or more, such as 100Mi
                              rule: 'type(self) == int ? self >= 0 : !self.matches(''[eE].{3}'')
                                && isQuantity(self) && !self.startsWith(''-'')'
                          memory:
                            anyOf:
                            - type: integer
                            - type: string
                            description: memory is in bytes, such as 512Mi.
                            pattern: ^(\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))(([KMGTPE]i)|[numkMGTPE]|([eE](\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))))?$
                            x-kubernetes-int-or-string: true
                            x-kubernetes-validations:
                            - message: must be a quantity of 0 or more, such as 512Mi
                              rule: 'type(self) == int ? self >= 0 : !self.matches(''[eE].{3}'')
                                && isQuantity(self) && !self.startsWith(''-'')'
                        type: object
                    type: object
                  gateway:
                    description: gateway is for the container that speaks S3.
                    properties:
                      limits:
                        description: limits is the most that the container may use.
                        properties:
                          cpu:
                            anyOf:
                            - type: integer
                            - type: string
                            description: cpu is in cores, such as 2 or 500m.
                            pattern: ^(\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))(([KMGTPE]i)|[numkMGTPE]|([eE](\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))))?$
                            x-kubernetes-int-or-string: true
                            x-kubernetes-validations:
                            - message: must be a quantity of 0 or more, such as 500m
                              rule: 'type(self) == int ? self >= 0 : !self.matches(''[eE].{3}'')
                                && isQuantity(self) && !self.startsWith(''-'')'
                          ephemeral-storage:
                            anyOf:
                            - type: integer
                            - type: string
                            description: ephemeral-storage is the node's disk space
                              for logs, in bytes, such as 100Mi.
                            pattern: ^(\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))(([KMGTPE]i)|[numkMGTPE]|([eE](\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))))?$
                            x-kubernetes-int-or-string: true
                            x-kubernetes-validations:
                            - message: must be a quantity of 0 or more, such as 100Mi
                              rule: 'type(self) == int ? self >= 0 : !self.matches(''[eE].{3}'')
                                && isQuantity(self) && !self.startsWith(''-'')'
                          memory:
                            anyOf:
                            - type: integer
                            - type: string
                            description: memory is in bytes, such as 512Mi.
                            pattern: ^(\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))(([KMGTPE]i)|[numkMGTPE]|([eE](\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))))?$
                            x-kubernetes-int-or-string: true
                            x-kubernetes-validations:
                            - message: must be a quantity of 0 or more, such as 512Mi
                              rule: 'type(self) == int ? self >= 0 : !self.matches(''[eE].{3}'')
                                && isQuantity(self) && !self.startsWith(''-'')'
                        type: object
                      requests:
                        description: requests is what the scheduler sets aside for
                          the container.
                        properties:
                          cpu:
                            anyOf:
                            - type: integer
                            - type: string
                            description: cpu is in cores, such as 2 or 500m.
                            pattern: ^(\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))(([KMGTPE]i)|[numkMGTPE]|([eE](\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))))?$
                            x-kubernetes-int-or-string: true
                            x-kubernetes-validations:
                            - message: must be a quantity of 0 or more, such as 500m
                              rule: 'type(self) == int ? self >= 0 : !self.matches(''[eE].{3}'')
                                && isQuantity(self) && !self.startsWith(''-'')'
                          ephemeral-storage:
                            anyOf:
                            - type: integer
                            - type: string
                            description: ephemeral-storage is the node's disk space
                              for logs, in bytes, such as 100Mi.
                            pattern: ^(\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))(([KMGTPE]i)|[numkMGTPE]|([eE](\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))))?$
                            x-kubernetes-int-or-string: true
                            x-kubernetes-validations:
                            - message: must be a quantity of 0 or more, such as 100Mi
                              rule: 'type(self) == int ? self >= 0 : !self.matches(''[eE].{3}'')
                                && isQuantity(self) && !self.startsWith(''-'')'
                          memory:
                            anyOf:
                            - type: integer
                            - type: string
                            description: memory is in bytes, such as 512Mi.
                            pattern: ^(\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))(([KMGTPE]i)|[numkMGTPE]|([eE](\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))))?$
                            x-kubernetes-int-or-string: true
                            x-kubernetes-validations:
                            - message: must be a quantity of 0 or more, such as 512Mi
                              rule: 'type(self) == int ? self >= 0 : !self.matches(''[eE].{3}'')
                                && isQuantity(self) && !self.startsWith(''-'')'
                        type: object
                    type: object
                type: object
              scrub:
                default: {}
                description: scrub paces the background check of stored shards.
                properties:
                  interval:
                    default: 168h
                    description: |-
                      interval is the time in which each member checks all its shards once, and mends those that
                      are damaged or missing. 0s turns the scrub off.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: must be 0s or a duration from 1s to 87600h in the units
                        h, m and s, such as 168h
                      rule: self.matches('^(0|([0-9]+([.][0-9]+)?(ms|s|m|h))+)$')
                        && (duration(self) == duration('0s') || duration(self) >=
                        duration('1s') && duration(self) <= duration('87600h'))
                type: object
              service:
                default: {}
                description: service shapes the Service that serves S3.
                properties:
                  annotations:
                    additionalProperties:
                      type: string
                    description: annotations are added to the Service, for instance
                      to configure a load balancer.
                    type: object
                  domains:
                    description: |-
                      domains turns on virtual-host addressing: with s3.example.com here, a request for the host
                      photos.s3.example.com reaches the bucket photos. Path addressing always works.
                    items:
                      maxLength: 253
                      type: string
                    maxItems: 16
                    type: array
                    x-kubernetes-list-type: atomic
                    x-kubernetes-validations:
                    - message: each must be a domain in lower case with no scheme,
                        port or wildcard, such as s3.example.com
                      rule: self.all(domain, domain.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$'))
                  labels:
                    additionalProperties:
                      type: string
                    description: labels are added to the Service. The operator's own
                      labels take precedence.
                    type: object
                  type:
                    default: ClusterIP
                    description: |-
                      type is the Service's type. NodePort and LoadBalancer open the ring to clients outside the
                      cluster, so set tls with them.
                    enum:
                    - ClusterIP
                    - NodePort
                    - LoadBalancer
                    type: string
                type: object
              storage:
                description: storage is the volume of each member.
                properties:
                  members:
                    description: |-
                      members lists the members whose volumes differ from the rest. With a width, each member gets a
                      share of the data that suits its size.
                    items:
                      description: MemberStorage is the volume of one member.
                      properties:
                        ordinal:
                          description: ordinal is the member's, from 0 to 127.
                          format: int32
                          maximum: 127
                          minimum: 0
                          type: integer
                        size:
                          anyOf:
                          - type: integer
                          - type: string
                          description: |-
                            size takes the place of storage.size. A larger size expands the member's claim. A smaller one
                            leaves the claim as it is, and gives the member a smaller share.
                          maxLength: 32
                          pattern: ^(\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))(([KMGTPE]i)|[numkMGTPE]|([eE](\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))))?$
                          x-kubernetes-int-or-string: true
                          x-kubernetes-validations:
                          - message: must be a size from 1Mi to 1Pi, such as 10Gi
                            rule: 'type(self) == int ? self >= 1048576 && self <=
                              1125899906842624 : !self.matches(''[eE].{3}'') && isQuantity(self)
                              && !quantity(self).isLessThan(quantity(''1Mi'')) &&
                              !quantity(self).isGreaterThan(quantity(''1Pi''))'
                        storageClassName:
                          description: storageClassName takes the place of storage.storageClassName,
                            for the member's next claim.
                          maxLength: 253
                          type: string
                      required:
                      - ordinal
                      type: object
                    maxItems: 128
                    type: array
                    x-kubernetes-list-map-keys:
                    - ordinal
                    x-kubernetes-list-type: map
                  size:
                    anyOf:
                    - type: integer
                    - type: string
                    description: |-
                      size is the size of each member's volume, such as 10Gi. A larger size expands the claims,
                      if their storage class allows it. It can be lowered again only as far as status.leastSize.
                    pattern: ^(\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))(([KMGTPE]i)|[numkMGTPE]|([eE](\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))))?$
                    x-kubernetes-int-or-string: true
                    x-kubernetes-validations:
                    - message: must be a size from 1Mi to 1Pi, such as 10Gi
                      rule: 'type(self) == int ? self >= 1048576 && self <= 1125899906842624
                        : !self.matches(''[eE].{3}'') && isQuantity(self) && !quantity(self).isLessThan(quantity(''1Mi''))
                        && !quantity(self).isGreaterThan(quantity(''1Pi''))'
                  storageClassName:
                    description: |-
                      storageClassName is the StorageClass of the claims; if it is unset, the cluster's default.
                      Local disks suit a ring, which keeps its own redundancy. It cannot be changed.
                    maxLength: 253
                    type: string
                  whenDeleted:
                    default: Retain
                    description: |-
                      whenDeleted is what becomes of the claims and keys when the RingStore is deleted, and of the
                      claim of a member that leaves. With Retain, applying the same manifest again brings the data
                      back. Delete destroys the data.
                    enum:
                    - Retain
                    - Delete
                    type: string
                required:
                - size
                type: object
                x-kubernetes-validations:
                - fieldPath: .storageClassName
                  messageExpression: 'has(oldSelf.storageClassName) ? ''claims cannot
                    change their storage class: keep %s''.format([oldSelf.storageClassName])
                    : ''claims cannot change their storage class: leave it unset'''
                  rule: has(self.storageClassName) == has(oldSelf.storageClassName)
                    && (!has(self.storageClassName) || self.storageClassName == oldSelf.storageClassName)
              tls:
                description: tls makes the ring serve S3 over HTTPS. Traffic between
                  members is encrypted either way.
                properties:
                  secretName:
                    description: |-
                      secretName names a Secret in this namespace with tls.crt and tls.key, as cert-manager writes
                      it. A renewed certificate is used with no restart.
                    maxLength: 253
                    type: string
                    x-kubernetes-validations:
                    - message: 'must be an object''s name: lower-case letters, digits,
                        ''-'' and ''.'', with a letter or digit at each end'
                      rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                required:
                - secretName
                type: object
              upgrade:
                description: upgrade says when the ring starts to use the stored formats
                  of a newer image.
                properties:
                  hold:
                    description: |-
                      hold keeps the feature level as it is, so that the image can be rolled back. Otherwise the
                      level rises, for good, once every member runs an image that has a higher one.
                    type: boolean
                type: object
              uploads:
                default: {}
                description: uploads says when unfinished multipart uploads are dropped.
                properties:
                  expireAfter:
                    default: 168h
                    description: |-
                      expireAfter is the age at which an unfinished multipart upload is aborted and gives its
                      space back. 0s keeps such uploads for good.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: must be 0s or a duration from 1s to 87600h in the units
                        h, m and s, such as 168h
                      rule: self.matches('^(0|([0-9]+([.][0-9]+)?(ms|s|m|h))+)$')
                        && (duration(self) == duration('0s') || duration(self) >=
                        duration('1s') && duration(self) <= duration('87600h'))
                type: object
              width:
                description: |-
                  width is the number of members that one blob spans (n), from 3 to 32. If it is unset, every blob
                  spans all members. If it is set, a change of members moves only the shards that must move, and
                  the shards of a lost member are rebuilt on the others. It needs feature level 3.
                format: int32
                type: integer
                x-kubernetes-validations:
                - message: 'a blob spans from 3 to 32 members: use a width in that
                    range, or leave it unset'
                  rule: self >= 3 && self <= 32
            required:
            - alpha
            - dataSymbols
            - members
            - storage
            type: object
            x-kubernetes-validations:
            - fieldPath: .alpha
              messageExpression: '''members times alpha may be at most 256, and %d
                members with alpha %d exceed it: use alpha %d or less''.format([self.members,
                self.alpha, 256 / self.members])'
              rule: has(self.width) || self.members < 3 || self.members > 32 || self.alpha
                < 1 || self.dataSymbols < 1 || self.alpha <= 256 / self.members
            - fieldPath: .alpha
              messageExpression: '''width times alpha may be at most 256, and width
                %d with alpha %d exceeds it: use alpha %d or less''.format([self.width,
                self.alpha, 256 / self.width])'
              rule: '!has(self.width) || self.width < 3 || self.width > 32 || self.alpha
                < 1 || self.dataSymbols < 1 || self.alpha <= 256 / self.width'
            - fieldPath: .alpha
              messageExpression: '''alpha %d is more than dataSymbols %d, which only
                wastes space: use alpha %d or less''.format([self.alpha, self.dataSymbols,
                self.dataSymbols])'
              rule: has(self.width) || self.members < 3 || self.members > 32 || self.alpha
                < 1 || self.dataSymbols < 1 || self.alpha <= self.dataSymbols
            - fieldPath: .alpha
              messageExpression: '''alpha %d is more than dataSymbols %d, which only
                wastes space: use alpha %d or less''.format([self.alpha, self.dataSymbols,
                self.dataSymbols])'
              rule: '!has(self.width) || self.width < 3 || self.width > 32 || self.alpha
                < 1 || self.dataSymbols < 1 || self.alpha <= self.dataSymbols'
            - fieldPath: .dataSymbols
              messageExpression: '''too few members to repair a lost one: %d members
                with alpha %d cannot rebuild dataSymbols %d; use dataSymbols %d or
                less%s''.format([self.members, self.alpha, self.dataSymbols, (self.members
                - 1) * self.alpha, self.dataSymbols > 31 * self.alpha || self.dataSymbols
                > (256 / self.alpha - 1) * self.alpha ? '' with this alpha'' : '',
                or members %d or more''.format([(self.dataSymbols - 1) / self.alpha
                + 2])])'
              rule: has(self.width) || self.members < 3 || self.members > 32 || self.alpha
                < 1 || self.dataSymbols < 1 || self.dataSymbols <= (self.members -
                1) * self.alpha
            - fieldPath: .dataSymbols
              messageExpression: '''too narrow to repair a lost member: width %d with
                alpha %d cannot rebuild dataSymbols %d; use dataSymbols %d or less%s''.format([self.width,
                self.alpha, self.dataSymbols, (self.width - 1) * self.alpha, self.dataSymbols
                > 31 * self.alpha || self.dataSymbols > (256 / self.alpha - 1) * self.alpha
                ? '' with this alpha'' : '', or width %d or more''.format([(self.dataSymbols
                - 1) / self.alpha + 2])])'
              rule: '!has(self.width) || self.width < 3 || self.width > 32 || self.alpha
                < 1 || self.dataSymbols < 1 || self.dataSymbols <= (self.width - 1)
                * self.alpha'
            - fieldPath: .members
              message: 'too many members for one ring: use 32 or fewer, or set width'
              rule: has(self.width) || self.members <= 32 || self.members > 128
            - fieldPath: .width
              messageExpression: '''a blob cannot span more members than there are:
                use width %d or less, or members %d or more''.format([self.members,
                self.width])'
              rule: '!has(self.width) || self.members < 3 || self.width > 32 || self.width
                <= self.members'
            - fieldPath: .placement.spread
              message: 'PerDisk needs a width, since every blob would otherwise be
                on all of a node''s members: set width to the number of nodes or less'
              rule: has(self.width) || !has(self.placement) || !has(self.placement.spread)
                || self.placement.spread != 'PerDisk'
            - fieldPath: .encryption.enabled
              message: 'cannot be turned off, since the data needs its key: copy the
                data to another ring'
              rule: '!has(oldSelf.encryption) || !has(oldSelf.encryption.enabled)
                || !oldSelf.encryption.enabled || has(self.encryption) && has(self.encryption.enabled)
                && self.encryption.enabled'
          status:
            description: status is the ring as its members last reported it.
            properties:
              capacityBytes:
                description: |-
                  capacityBytes is the size of the reachable members' volumes together. Coded data takes
                  n*alpha/dataSymbols times its own size of it.
                format: int64
                type: integer
              conditions:
                description: |-
                  conditions are Available (serves reads and writes), Ready (every member is whole, at the
                  current spec), Degraded, Repairing, Progressing, DataLoss, SpaceLow and, with
                  spec.encryption, Encrypted. Each message says what to do, if anything.
                items:
                  description: Condition contains details for one aspect of the current
                    state of this API Resource.
                  properties:
                    lastTransitionTime:
                      description: |-
                        lastTransitionTime is the last time the condition transitioned from one status to another.
                        This should be when the underlying condition changed.  If that is not known, then using the time when the API field changed is acceptable.
                      format: date-time
                      type: string
                    message:
                      description: |-
                        message is a human readable message indicating details about the transition.
                        This may be an empty string.
                      maxLength: 32768
                      type: string
                    observedGeneration:
                      description: |-
                        observedGeneration represents the .metadata.generation that the condition was set based upon.
                        For instance, if .metadata.generation is currently 12, but the .status.conditions[x].observedGeneration is 9, the condition is out of date
                        with respect to the current state of the instance.
                      format: int64
                      minimum: 0
                      type: integer
                    reason:
                      description: |-
                        reason contains a programmatic identifier indicating the reason for the condition's last transition.
                        Producers of specific condition types may define expected values and meanings for this field,
                        and whether the values are considered a guaranteed API.
                        The value should be a CamelCase string.
                        This field may not be empty.
                      maxLength: 1024
                      minLength: 1
                      pattern: ^[A-Za-z]([A-Za-z0-9_,:]*[A-Za-z0-9_])?$
                      type: string
                    status:
                      description: status of the condition, one of True, False, Unknown.
                      enum:
                      - "True"
                      - "False"
                      - Unknown
                      type: string
                    type:
                      description: type of condition in CamelCase or in foo.example.com/CamelCase.
                      maxLength: 316
                      pattern: ^([a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*/)?(([A-Za-z0-9][-A-Za-z0-9_.]*)?[A-Za-z0-9])$
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                type: array
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
              encryption:
                description: encryption is unset unless the ring encrypts its data.
                properties:
                  conversion:
                    description: conversion is the progress of encrypting the data
                      that was stored before.
                    properties:
                      percent:
                        description: percent is the share that is done.
                        format: int32
                        type: integer
                      secondsLeft:
                        description: secondsLeft estimates the time to the end. It
                          is unset while the speed is not known.
                        format: int64
                        type: integer
                    type: object
                  keys:
                    description: |-
                      keys lists those without which something cannot be read, the one for new data first. Any other
                      entry of the Secret may be removed.
                    items:
                      description: EncryptionKey is a key that a ring uses.
                      properties:
                        id:
                          description: id is a fingerprint of the key, which does
                            not reveal it.
                          type: string
                        name:
                          description: name is its entry in the Secret. It is unset
                            if the Secret lacks the key.
                          type: string
                      required:
                      - id
                      type: object
                    type: array
                    x-kubernetes-list-type: atomic
                  secretName:
                    description: secretName is the Secret that holds the keys. Back
                      it up.
                    type: string
                type: object
              endpoint:
                description: endpoint is the URL of the ring's S3 service.
                type: string
              faultTolerance:
                description: |-
                  faultTolerance is how many arbitrary members a whole ring may lose at once and still serve
                  all its data: the smaller of the code's figure and the index's.
                format: int32
                type: integer
              featureLevel:
                description: featureLevel is the feature level in force. Images that
                  lack it can no longer run the ring.
                format: int32
                type: integer
              image:
                description: image is the image that the ring's pods are to run.
                type: string
              lastRebuild:
                description: lastRebuild is the latest repair of a new volume that
                  finished. Smaller repairs leave it.
                properties:
                  bytesMoved:
                    description: |-
                      bytesMoved is the sum of the bytes of symbols counted on the links. The least possible is
                      dataSymbols/alpha times bytesRestored.
                    format: int64
                    type: integer
                  bytesRestored:
                    description: bytesRestored is the size of the shards restored.
                    format: int64
                    type: integer
                  finishedAt:
                    description: finishedAt is when the repair ended.
                    format: date-time
                    type: string
                  links:
                    description: links has the bytes counted on each link of the chain,
                      nearest to the member first.
                    items:
                      description: Link is the traffic from one member to another.
                      properties:
                        bytes:
                          description: bytes is the size of the symbols that the receiver
                            counted.
                          format: int64
                          type: integer
                        from:
                          description: from is the ordinal of the sender.
                          format: int32
                          type: integer
                        to:
                          description: to is the ordinal of the receiver.
                          format: int32
                          type: integer
                      type: object
                    type: array
                    x-kubernetes-list-type: atomic
                  member:
                    description: member is the ordinal of the member whose shards
                      are restored.
                    format: int32
                    type: integer
                  seconds:
                    description: seconds is how long the repair took, rounded up.
                    format: int64
                    type: integer
                type: object
              lastRepair:
                description: lastRepair is the latest repair that finished.
                properties:
                  bytesMoved:
                    description: |-
                      bytesMoved is the sum of the bytes of symbols counted on the links. The least possible is
                      dataSymbols/alpha times bytesRestored.
                    format: int64
                    type: integer
                  bytesRestored:
                    description: bytesRestored is the size of the shards restored.
                    format: int64
                    type: integer
                  finishedAt:
                    description: finishedAt is when the repair ended.
                    format: date-time
                    type: string
                  links:
                    description: links has the bytes counted on each link of the chain,
                      nearest to the member first.
                    items:
                      description: Link is the traffic from one member to another.
                      properties:
                        bytes:
                          description: bytes is the size of the symbols that the receiver
                            counted.
                          format: int64
                          type: integer
                        from:
                          description: from is the ordinal of the sender.
                          format: int32
                          type: integer
                        to:
                          description: to is the ordinal of the receiver.
                          format: int32
                          type: integer
                      type: object
                    type: array
                    x-kubernetes-list-type: atomic
                  member:
                    description: member is the ordinal of the member whose shards
                      are restored.
                    format: int32
                    type: integer
                  seconds:
                    description: seconds is how long the repair took, rounded up.
                    format: int64
                    type: integer
                type: object
              leastSize:
                description: |-
                  leastSize is how far spec.storage.size may be lowered: the size that the smallest claim has
                  asked for and got.
                maxLength: 32
                type: string
              lostObjects:
                description: lostObjects counts the objects that can no longer be
                  decoded.
                format: int64
                type: integer
              members:
                description: members lists the members by ordinal, with those that
                  a reshape has yet to shed.
                items:
                  description: MemberStatus is one member of a ring.
                  properties:
                    message:
                      description: message explains a state that needs it.
                      type: string
                    node:
                      description: node is the node that runs the member's pod.
                      type: string
                    ordinal:
                      description: ordinal is the member's place in the ring, from
                        0, and the suffix of its pod's name.
                      format: int32
                      type: integer
                    state:
                      description: |-
                        state is Whole, Starting, Unreachable, Rebuilding (an empty volume is being filled),
                        CatchingUp (on writes that it missed), Refused (the volume is not this member's), Retired
                        (the ring has replaced the volume), Failed (the volume gives errors), Hung (its disk does not
                        answer) or Slow (its disk is far slower than the others').
                      type: string
                    successor:
                      description: |-
                        successor is the ordinal of the member that sends data to this one in reads and repairs.
                        With a width, that differs from group to group, and this is only the next ordinal.
                      format: int32
                      type: integer
                    voter:
                      description: voter says, in a ring with a width, that the member's
                        copy of the index votes.
                      type: boolean
                    zone:
                      description: zone is the zone of that node, in a ring with a
                        width.
                      type: string
                  required:
                  - ordinal
                  type: object
                type: array
                x-kubernetes-list-map-keys:
                - ordinal
                x-kubernetes-list-type: map
              nodeTolerance:
                description: |-
                  nodeTolerance is how many arbitrary nodes the ring may lose as it is now, given where its
                  pods run. It is lower than remainingTolerance when members share a node.
                format: int32
                type: integer
              observedGeneration:
                description: observedGeneration is the generation of the spec that
                  this status describes.
                format: int64
                type: integer
              rebalance:
                description: |-
                  rebalance is the progress of moving shards between the members of a ring with a width: to a new
                  member, off one that leaves, or in place of one that is lost.
                properties:
                  percent:
                    description: percent is the share that is done.
                    format: int32
                    type: integer
                  secondsLeft:
                    description: secondsLeft estimates the time to the end. It is
                      unset while the speed is not known.
                    format: int64
                    type: integer
                type: object
              remainingTolerance:
                description: remainingTolerance is how many more arbitrary members
                  the ring may lose as it is now.
                format: int32
                type: integer
              repair:
                description: repair is the progress of the running repair; of one
                  of them, if several run.
                properties:
                  bytesMoved:
                    description: |-
                      bytesMoved is the sum of the bytes of symbols counted on the links. The least possible is
                      dataSymbols/alpha times bytesRestored.
                    format: int64
                    type: integer
                  bytesRestored:
                    description: bytesRestored is the size of the shards restored.
                    format: int64
                    type: integer
                  bytesTotal:
                    description: bytesTotal is the size of all the shards to restore,
                      as far as it is known.
                    format: int64
                    type: integer
                  links:
                    description: links has the bytes counted on each link of the chain,
                      nearest to the member first.
                    items:
                      description: Link is the traffic from one member to another.
                      properties:
                        bytes:
                          description: bytes is the size of the symbols that the receiver
                            counted.
                          format: int64
                          type: integer
                        from:
                          description: from is the ordinal of the sender.
                          format: int32
                          type: integer
                        to:
                          description: to is the ordinal of the receiver.
                          format: int32
                          type: integer
                      type: object
                    type: array
                    x-kubernetes-list-type: atomic
                  member:
                    description: member is the ordinal of the member whose shards
                      are restored.
                    format: int32
                    type: integer
                  percent:
                    description: percent is the share that is done.
                    format: int32
                    type: integer
                  seconds:
                    description: seconds is how long the repair had run when these
                      figures were taken.
                    format: int64
                    type: integer
                  secondsLeft:
                    description: secondsLeft estimates the time to the end. It is
                      unset while the speed is not known.
                    format: int64
                    type: integer
                type: object
              reshape:
                description: reshape is the progress of re-encoding the data after
                  a change of geometry.
                properties:
                  percent:
                    description: percent is the share that is done.
                    format: int32
                    type: integer
                  secondsLeft:
                    description: secondsLeft estimates the time to the end. It is
                      unset while the speed is not known.
                    format: int64
                    type: integer
                type: object
              retainedVolumes:
                description: retainedVolumes lists the volumes of replaced members,
                  which are kept until the ring is whole.
                items:
                  description: RetainedVolume is a volume that a member had before
                    it was replaced.
                  properties:
                    member:
                      description: member is the member's ordinal.
                      format: int32
                      type: integer
                    name:
                      description: name is the name of the PersistentVolume.
                      type: string
                  required:
                  - member
                  - name
                  type: object
                type: array
                x-kubernetes-list-type: atomic
              usedBytes:
                description: usedBytes is how much of capacityBytes is taken.
                format: int64
                type: integer
              usedPercent:
                description: usedPercent is usedBytes as a share of capacityBytes.
                format: int32
                type: integer
              wholeMembers:
                description: wholeMembers counts the members that are reachable and
                  hold all their shards.
                format: int32
                type: integer
              zoneTolerance:
                description: |-
                  zoneTolerance is how many arbitrary zones it may lose. It is unset unless the ring has a width,
                  and its nodes have the label topology.kubernetes.io/zone.
                format: int32
                type: integer
            type: object
        required:
        - spec
        type: object
        x-kubernetes-validations:
        - messageExpression: '''the name has %d characters, too long for the labels
            of its pods: use at most 52''.format([size(self.metadata.name)])'
          rule: size(self.metadata.name) <= 52
        - message: 'the name must suit a Service: use lower-case letters, digits and
            ''-'', start with a letter, and end with a letter or digit'
          rule: self.metadata.name.matches('^[a-z]([-a-z0-9]*[a-z0-9])?$')
        - fieldPath: .spec.storage.size
          messageExpression: 'has(oldSelf.status) && has(oldSelf.status.leastSize)
            ? ''volumes cannot shrink: use %s or more''.format([oldSelf.status.leastSize])
            : ''volumes cannot shrink: use %s or more''.format([oldSelf.spec.storage.size])'
          rule: 'type(self.spec.storage.size) == string && !(!self.spec.storage.size.matches(''[eE].{3}'')
            && isQuantity(self.spec.storage.size)) || !(type(self.spec.storage.size)
            == int ? quantity(''0'').add(int(self.spec.storage.size)) : quantity(self.spec.storage.size)).isLessThan((type(oldSelf.spec.storage.size)
            == int ? quantity(''0'').add(int(oldSelf.spec.storage.size)) : quantity(oldSelf.spec.storage.size)))
            || has(oldSelf.status) && has(oldSelf.status.leastSize) && !(type(self.spec.storage.size)
            == int ? quantity(''0'').add(int(self.spec.storage.size)) : quantity(self.spec.storage.size)).isLessThan(quantity(oldSelf.status.leastSize))'
    served: true
    storage: true
    subresources:
      status: {}
