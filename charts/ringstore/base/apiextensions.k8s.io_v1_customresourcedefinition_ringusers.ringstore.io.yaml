apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    controller-gen.kubebuilder.io/version: v0.22.0
  name: ringusers.ringstore.io
spec:
  group: ringstore.io
  names:
    kind: RingUser
    listKind: RingUserList
    plural: ringusers
    singular: ringuser
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .status.conditions[?(@.type=="Ready")].status
      name: Ready
      type: string
    - jsonPath: .spec.ringName
      name: Ring
      type: string
    - jsonPath: .status.secretName
      name: Secret
      type: string
    - jsonPath: .spec.serviceAccounts
      name: Accounts
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: |-
          RingUser is a user of a RingStore, whose keys reach several buckets or prefixes. They are in a Secret, or
          are given to pods for their ServiceAccount's token. Deleting it revokes all of them, and keeps the data.
          It needs feature level 6.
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
            description: spec is what the user may do, and who holds its keys.
            properties:
              buckets:
                description: buckets lists what the user may use. With neither this
                  nor policy, only buckets' policies give it rights.
                items:
                  description: BucketAccess opens some buckets, or a part of each,
                    to a user.
                  properties:
                    access:
                      default: ReadWrite
                      description: access is ReadWrite, or ReadOnly to get and list.
                      enum:
                      - ReadWrite
                      - ReadOnly
                      type: string
                    name:
                      description: |-
                        name is a bucket's, in which * stands for any characters. The bucket need not exist: a user with
                        ReadWrite and no prefix may create it.
                      maxLength: 63
                      type: string
                      x-kubernetes-validations:
                      - message: must be a bucket's name, of lower-case letters, digits,
                          '-' and '.', with * for any characters
                        rule: self.matches('^[-.*a-z0-9]+$')
                    prefix:
                      description: prefix limits the user to the keys that start with
                        it, such as team-a/. It is plain text, not a pattern.
                      maxLength: 1024
                      type: string
                      x-kubernetes-validations:
                      - message: 'is plain text: leave out the final *'
                        rule: '!self.endsWith(''*'')'
                  required:
                  - name
                  type: object
                maxItems: 100
                type: array
                x-kubernetes-list-type: atomic
              overlap:
                description: |-
                  overlap is how long a key goes on working after the Secret has got one with another ID. The default
                  is 24h. Shortening it also shortens an overlap that has begun, and 0s ends one.
                maxLength: 32
                type: string
                x-kubernetes-validations:
                - message: must be a time from 0s to 2160h, such as 30m or 24h
                  rule: self.matches('^([0-9]{1,5}(ms|s|m|h)){1,4}$') && duration(self)
                    <= duration('2160h')
              policy:
                description: |-
                  policy is an IAM document, as JSON text, in place of buckets. While it has a mistake, the rights
                  from before stay in force.
                maxLength: 20480
                type: string
              ringName:
                description: ringName names the RingStore, in this namespace. It cannot
                  be changed.
                maxLength: 52
                minLength: 1
                type: string
                x-kubernetes-validations:
                - message: 'cannot be changed: create another RingUser'
                  rule: self == oldSelf
              secretName:
                description: |-
                  secretName is the Secret with the user's keys, which is made if it is absent. One that exists is used
                  as it is, once its annotation ringstore.io/user has this resource's name. If it is unset, the Secret is
                  this resource's name followed by "-user", and is not made for a user with serviceAccounts.
                maxLength: 253
                type: string
                x-kubernetes-validations:
                - message: 'must be an object''s name: lower-case letters, digits,
                    ''-'' and ''.'', with a letter or digit at each end'
                  rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
              serviceAccounts:
                description: |-
                  serviceAccounts lists those whose pods may trade their token for the user's temporary keys: NAME in this
                  namespace, or NAMESPACE/NAME. Taking one off the list ends its keys.
                items:
                  maxLength: 317
                  pattern: ^([a-z0-9]([-a-z0-9]*[a-z0-9])?/)?[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                  type: string
                maxItems: 64
                type: array
                x-kubernetes-list-type: set
            required:
            - ringName
            type: object
            x-kubernetes-validations:
            - fieldPath: .policy
              message: give either buckets or policy
              rule: '!has(self.buckets) || !has(self.policy)'
          status:
            description: status says whether the keys work, and what a pod needs to
              get some.
            properties:
              arn:
                description: arn is how a bucket's policy and the audit log name the
                  user.
                type: string
              conditions:
                description: conditions has Ready, which is true once the ring has
                  the user's rights, key and accounts as the spec gives them.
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
              handedOver:
                description: handedOver says that the operator did not make that Secret,
                  and so will not make it again.
                type: boolean
              observedGeneration:
                description: observedGeneration is the generation of the spec that
                  this status describes.
                format: int64
                type: integer
              overlapUntil:
                description: overlapUntil is when the key that was last replaced stops
                  working.
                format: date-time
                type: string
              secretName:
                description: secretName is the Secret that holds the keys, if there
                  is one.
                type: string
              webIdentity:
                description: webIdentity is what a pod of one of the serviceAccounts
                  needs.
                properties:
                  audience:
                    description: audience is that of the projected token, which the
                      pod mounts at AWS_WEB_IDENTITY_TOKEN_FILE.
                    type: string
                  env:
                    additionalProperties:
                      type: string
                    description: env has the variables that AWS's SDKs read.
                    type: object
                required:
                - audience
                - env
                type: object
            type: object
        required:
        - spec
        type: object
        x-kubernetes-validations:
        - message: the name of a user has at most 64 characters
          rule: size(self.metadata.name) <= 64
    served: true
    storage: true
    subresources:
      status: {}
