package v1alpha1

// ReplaceAnnotation on a RingStore asks for a member to be given a new volume, as soon as that is
// safe. Its value is the member's ordinal, optionally followed by "/" and the UID of the claim to
// give up. The operator adds that UID if it is missing, and removes the annotation when done.
const ReplaceAnnotation = "ringstore.io/replace"

// TakeBackAnnotation on a RingStore asks for a member to return to a volume that was replaced and is
// still retained. Its value is the member's ordinal, "/", and the name of the PersistentVolume. The
// operator removes the annotation when the member serves on that volume.
const TakeBackAnnotation = "ringstore.io/take-back"

// KnownAsAnnotation holds the UID of the RingStore, RingBucket or RingUser that it is on, once that has data
// or keys. A resource with another UID has been restored from a backup, and waits for its objects.
const KnownAsAnnotation = "ringstore.io/known-as"

// UserAnnotation on a Secret names the RingUser whose keys it holds. Whoever sets it hands those keys over.
const UserAnnotation = "ringstore.io/user"
