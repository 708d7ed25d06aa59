package controllers

// Everything that the operator may do. config/rbac/role.yaml is generated from this.
//
// +kubebuilder:rbac:groups=ringstore.io,resources=ringstores,verbs=get;list;watch;patch
// +kubebuilder:rbac:groups=ringstore.io,resources=ringbuckets;ringusers,verbs=list;watch;patch
// +kubebuilder:rbac:groups=ringstore.io,resources=ringstores/status;ringbuckets/status;ringusers/status,verbs=update
// +kubebuilder:rbac:groups=events.k8s.io,resources=events,verbs=create;patch
//
// A ring's objects. Where a cluster enforces it, naming an owner takes the right to update the
// owner's finalizers, and changing an object's owners takes the right to delete it.
//
// +kubebuilder:rbac:groups=ringstore.io,resources=ringstores/finalizers;ringbuckets/finalizers;ringusers/finalizers,verbs=update
// +kubebuilder:rbac:groups="",resources=configmaps;secrets;services,verbs=get;list;watch;create;update;delete
// +kubebuilder:rbac:groups=apps,resources=statefulsets,verbs=get;list;watch;create;update;delete
// +kubebuilder:rbac:groups=policy,resources=poddisruptionbudgets,verbs=get;list;watch;create;update;delete
// +kubebuilder:rbac:groups=networking.k8s.io,resources=networkpolicies,verbs=get;list;watch;create;update;delete
// +kubebuilder:rbac:groups=monitoring.coreos.com,resources=podmonitors,verbs=get;create;update;delete
//
// Labelling, restarting and replacing members. A pod's Events say why it does not start.
// A dry run, which finds out why a pod is missing, takes the right to create it and its claim.
//
// +kubebuilder:rbac:groups="",resources=pods,verbs=list;watch;create;patch;delete
// +kubebuilder:rbac:groups="",resources=pods/binding;pods/eviction,verbs=create
// +kubebuilder:rbac:groups="",resources=events,verbs=list
// +kubebuilder:rbac:groups="",resources=persistentvolumeclaims,verbs=get;list;watch;create;update;delete
//
// Nodes and storage, which are outside a ring's namespace.
//
// +kubebuilder:rbac:groups=storage.k8s.io,resources=storageclasses,verbs=get
// +kubebuilder:rbac:groups=storage.k8s.io,resources=csistoragecapacities,verbs=list
// +kubebuilder:rbac:groups="",resources=persistentvolumes,verbs=get;list;watch;update
// +kubebuilder:rbac:groups="",resources=nodes,verbs=list
