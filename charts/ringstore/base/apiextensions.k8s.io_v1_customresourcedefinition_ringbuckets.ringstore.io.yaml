apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    controller-gen.kubebuilder.io/version: v0.22.0
  name: ringbuckets.ringstore.io
spec:
  group: ringstore.io
  names:
    kind: RingBucket
    listKind: RingBucketList
    plural: ringbuckets
    singular: ringbucket
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .status.conditions[?(@.type=="Ready")].status
      name: Ready
      type: string
    - jsonPath: .spec.ringName
      name: Ring
      type: string
    - jsonPath: .status.bucketName
      name: Bucket
      type: string
    - jsonPath: .spec.access
      name: Access
      type: string
    - jsonPath: .spec.quota
      name: Quota
      type: string
    - description: The share of the quota that is taken
      jsonPath: .status.usage.percent
      name: Used%
      type: integer
    - jsonPath: .status.secretName
      name: Secret
      type: string
    - jsonPath: .status.public
      name: Public
      type: boolean
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: |-
          RingBucket is a bucket of a RingStore, with a Secret whose keys reach that bucket alone.
          Deleting it revokes the keys, ends its quota and what it declares, and keeps the data. Versioning and
          object lock stay on, and each version keeps its retention.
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
            description: spec is the bucket and the access that you want.
            properties:
              access:
                default: ReadWrite
                description: 'access is what the keys may do in the bucket: ReadWrite,
                  or ReadOnly to get and list.'
                enum:
                - ReadWrite
                - ReadOnly
                type: string
              bucketName:
                description: |-
                  bucketName is the bucket's name in S3; if it is unset, this resource's name. The bucket is
                  created if it does not exist, and several RingBuckets may name one. It cannot be changed.
                maxLength: 63
                type: string
                x-kubernetes-validations:
                - message: must be 3 to 63 lower-case letters, digits, '-' and single
                    '.', with a letter or digit at each end, and not an IP address
                  rule: self.matches('^[a-z0-9][-.a-z0-9]{1,61}[a-z0-9]$') && !self.matches('[.][.]|^[0-9]+([.][0-9]+){3}$')
              corsOrigins:
                description: |-
                  corsOrigins lists the origins, such as https://app.example.com or https://*.example.com, whose pages
                  may use the bucket with any method and header. "*" stands for all. It gives no access by itself. If
                  it is set, it takes the place of the bucket's CORS rules, which S3 requests then cannot change.
                items:
                  maxLength: 300
                  type: string
                  x-kubernetes-validations:
                  - message: must be an origin such as https://app.example.com, with
                      no path or final slash, and at most one *
                    rule: self == '*' || self.matches('^[a-zA-Z][-+.a-zA-Z0-9]*://[!-~]+$')
                      && !self.matches('://.*[/?#@]|[*].*[*]')
                maxItems: 50
                type: array
                x-kubernetes-list-type: atomic
              expireAfterDays:
                description: |-
                  expireAfterDays deletes each object this many days after it was written, from the next midnight in
                  UTC. With versioning, it becomes an old version.
                format: int32
                maximum: 36500
                minimum: 1
                type: integer
              keepOldVersionsDays:
                description: |-
                  keepOldVersionsDays turns versioning on, and keeps each version for this many days after it is replaced
                  or deleted. Until then only the ring's root key can remove it; after that, it expires.
                format: int32
                maximum: 36500
                minimum: 1
                type: integer
              objectLock:
                description: objectLock turns versioning and object lock on for good,
                  and gives each new version a retention.
                properties:
                  days:
                    description: days is how long after it was written a version cannot
                      be deleted.
                    format: int32
                    maximum: 36500
                    minimum: 1
                    type: integer
                  mode:
                    description: mode is Governance, which the ring's root key can
                      lift, or Compliance, which no key can.
                    enum:
                    - Governance
                    - Compliance
                    type: string
                required:
                - days
                - mode
                type: object
              publicRead:
                description: |-
                  publicRead, if true, lets anyone get the bucket's objects, but not list them. The ring needs
                  spec.publicAccess: Allowed. If false, nothing in the bucket is public, whatever its policy, its ACLs
                  and other RingBuckets say. If it is unset, the policy and the ACLs decide.
                type: boolean
              quota:
                anyOf:
                - type: integer
                - type: string
                description: |-
                  quota is the most that the bucket may hold, before coding, such as 100Gi. Writes past it are
                  refused. If it is unset, only the ring's space limits the bucket.
                pattern: ^(\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))(([KMGTPE]i)|[numkMGTPE]|([eE](\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))))?$
                x-kubernetes-int-or-string: true
                x-kubernetes-validations:
                - message: must be a size from 1k to 1Pi, such as 100Gi
                  rule: 'type(self) == int ? self >= 1000 && self <= 1125899906842624
                    : !self.matches(''[eE].{3}'') && isQuantity(self) && !quantity(self).isLessThan(quantity(''1k''))
                    && !quantity(self).isGreaterThan(quantity(''1Pi''))'
              ringName:
                description: ringName names the RingStore, in this namespace, that
                  holds the bucket. It cannot be changed.
                maxLength: 52
                minLength: 1
                type: string
                x-kubernetes-validations:
                - message: 'cannot be changed: create another RingBucket'
                  rule: self == oldSelf
              secretName:
                description: |-
                  secretName is the Secret that gets the keys, ready for envFrom; if it is unset, this
                  resource's name followed by "-bucket". It cannot be changed.
                maxLength: 253
                type: string
                x-kubernetes-validations:
                - message: 'must be an object''s name: lower-case letters, digits,
                    ''-'' and ''.'', with a letter or digit at each end'
                  rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
              versioning:
                description: |-
                  versioning, if true, keeps the versions of each object that is replaced or deleted. If false, it
                  suspends that. Either way, S3 requests cannot change it. This field and the next three need feature level 5.
                type: boolean
            required:
            - ringName
            type: object
            x-kubernetes-validations:
            - fieldPath: .bucketName
              message: 'cannot be changed: create another RingBucket'
              rule: has(self.bucketName) == has(oldSelf.bucketName) && (!has(self.bucketName)
                || self.bucketName == oldSelf.bucketName)
            - fieldPath: .secretName
              message: 'cannot be changed: create another RingBucket'
              rule: has(self.secretName) == has(oldSelf.secretName) && (!has(self.secretName)
                || self.secretName == oldSelf.secretName)
            - fieldPath: .versioning
              message: 'keepOldVersionsDays and objectLock need versioning: set it
                to true, or leave it out'
              rule: '!has(self.versioning) || self.versioning || !has(self.keepOldVersionsDays)
                && !has(self.objectLock)'
          status:
            description: status says whether the bucket and its keys are ready, and
              how much it holds.
            properties:
              bucketName:
                description: bucketName is the bucket's name in S3.
                type: string
              conditions:
                description: |-
                  conditions has Ready, which is true once the bucket exists, the Secret's keys reach it, and
                  all that the spec declares is in force.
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
              observedGeneration:
                description: observedGeneration is the generation of the spec that
                  this status describes.
                format: int64
                type: integer
              public:
                description: |-
                  public says that some of the bucket is open to callers that no rule names: through publicRead, its
                  policy, its ACL or the ACL of an object. It is checked about once a minute.
                type: boolean
              secretName:
                description: secretName is the Secret that holds the keys.
                type: string
              usage:
                description: |-
                  usage is what the bucket holds. It is measured about once a minute, and moves in steps of a
                  tenth, or of a hundredth of the quota if that is less.
                properties:
                  bytes:
                    description: bytes is the size of the bucket's objects, old versions
                      and unfinished uploads, before coding.
                    format: int64
                    type: integer
                  percent:
                    description: percent is bytes as a share of quotaBytes, at most
                      100. It is unset with no quota.
                    format: int32
                    type: integer
                  quotaBytes:
                    description: 'quotaBytes is the quota in force: the smallest among
                      the RingBuckets that name the bucket.'
                    format: int64
                    type: integer
                type: object
            type: object
        required:
        - spec
        type: object
        x-kubernetes-validations:
        - message: 'the name does not suit a bucket, which needs 3 to 63 characters
            and may not look like an IP address: use another, or set spec.bucketName'
          rule: has(self.spec.bucketName) || self.metadata.name.matches('^[a-z0-9][-.a-z0-9]{1,61}[a-z0-9]$')
            && !self.metadata.name.matches('[.][.]|^[0-9]+([.][0-9]+){3}$')
        - message: 'the name is too long for its Secret: use at most 246 characters,
            or set spec.secretName'
          rule: has(self.spec.secretName) || size(self.metadata.name) <= 246
    served: true
    storage: true
    subresources:
      status: {}
