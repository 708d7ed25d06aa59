package v1alpha1

import "cmp"

// Encryption is that of a ring's data at rest.
type Encryption struct {
	// enabled encrypts all new data, and converts the old in the background. It restarts the members
	// one at a time, needs feature level 5, and cannot be turned off. Back the key's Secret up: without
	// it, no object can be read.
	// +optional
	Enabled bool `json:"enabled,omitempty"`

	// secretName names a Secret of yours with the keys: entries key-1, key-2 and so on, each of 32 bytes
	// as they are or in base64 or hexadecimal. The highest number encrypts. If it is unset, the operator
	// makes the Secret <name>-encryption, once, and never deletes it.
	// +kubebuilder:validation:MaxLength=253
	// +kubebuilder:validation:XValidation:rule="self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')",message="must be an object's name: lower-case letters, digits, '-' and '.', with a letter or digit at each end"
	// +optional
	SecretName string `json:"secretName,omitempty"`
}

// EncryptionSecretName returns the name of the Secret that holds the ring's encryption keys.
func (r *RingStore) EncryptionSecretName() string {
	return cmp.Or(r.Spec.Encryption.SecretName, r.Name+"-encryption")
}

// EncryptionStatus says which keys a ring's data needs.
type EncryptionStatus struct {
	// secretName is the Secret that holds the keys. Back it up.
	// +optional
	SecretName string `json:"secretName,omitempty"`

	// keys lists those without which something cannot be read, the one for new data first. Any other
	// entry of the Secret may be removed.
	// +listType=atomic
	// +optional
	Keys []EncryptionKey `json:"keys,omitempty"`

	// conversion is the progress of encrypting the data that was stored before.
	// +optional
	Conversion *Progress `json:"conversion,omitempty"`
}

// EncryptionKey is a key that a ring uses.
type EncryptionKey struct {
	// id is a fingerprint of the key, which does not reveal it.
	// +required
	ID string `json:"id"`

	// name is its entry in the Secret. It is unset if the Secret lacks the key.
	// +optional
	Name string `json:"name,omitempty"`
}
