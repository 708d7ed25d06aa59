package v1alpha1

// ReplaceAnnotation on a RingStore asks for a member to be given a new volume, as soon as that is
// safe. Its value is the member's ordinal, optionally followed by "/" and the UID of the claim to
// give up. The operator adds that UID if it is missing, and removes the annotation when done.
const ReplaceAnnotation = "ringstore.io/replace"
