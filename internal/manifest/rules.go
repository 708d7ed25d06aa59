package manifest

import (
	"fmt"

	"k8s.io/apimachinery/pkg/util/validation"
	"k8s.io/utils/ptr"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/codec"
)

// maxDomains is the resource definition's limit on spec.service.domains.
const maxDomains = 16

const badWidth = "a blob spans from 3 to 32 members: use a width in that range, or leave it unset"

// CheckUpdate says why a ring that runs as old cannot take the spec next.
func CheckUpdate(old, next v1alpha1.RingStoreSpec) error {
	var problems []string
	if next.Storage.Size.Cmp(old.Storage.Size) < 0 {
		problems = append(problems, fmt.Sprintf("spec.storage.size: volumes cannot shrink: use %s or more", &old.Storage.Size))
	}
	if class := old.Storage.StorageClassName; !ptr.Equal(class, next.Storage.StorageClassName) {
		remedy := "leave it unset"
		if class != nil {
			remedy = "keep " + *class
		}
		problems = append(problems, "spec.storage.storageClassName: claims cannot change their storage class: "+remedy)
	}
	if old.Encryption.Enabled && !next.Encryption.Enabled {
		problems = append(problems, "spec.encryption.enabled: cannot be turned off, since the data needs its key: copy the data to another ring")
	}
	if len(problems) > 0 {
		return invalid(problems)
	}
	return nil
}

func checkName(name string) []string {
	if len(name) > v1alpha1.MaxNameLength {
		return []string{fmt.Sprintf("metadata.name: the name has %d characters, too long for the labels of its pods: use at most %d",
			len(name), v1alpha1.MaxNameLength)}
	}
	if len(validation.IsDNS1035Label(name)) > 0 {
		return []string{"metadata.name: the name must suit a Service: use lower-case letters, digits and '-', " +
			"start with a letter, and end with a letter or digit"}
	}
	return nil
}

func checkGeometry(spec v1alpha1.RingStoreSpec) []string {
	n, alpha, m := int64(spec.WidthOrMembers()), int64(spec.Alpha), int64(spec.DataSymbols)
	var problems []string
	refuse := func(broken bool, problem string) {
		if broken {
			problems = append(problems, problem)
		}
	}
	refuse(spec.Members < codec.MinMembers, "spec.members: too few members to repair a lost one and keep the index's quorum: use 3 or more")
	refuse(spec.Members > codec.MaxMembers, "spec.members: too many members for one ring: use 32 or fewer, or up to 128 with a width")
	refuse(spec.Width == 0 && n > codec.MaxWidth && n <= codec.MaxMembers, "spec.members: too many members for one ring: use 32 or fewer, or set width")
	refuse(spec.Width != 0 && (n < codec.MinMembers || n > codec.MaxWidth), "spec.width: "+badWidth)
	refuse(spec.Members >= codec.MinMembers && n <= codec.MaxWidth && spec.Width > spec.Members, fmt.Sprintf(
		"spec.width: a blob cannot span more members than there are: use width %d or less, or members %d or more", spec.Members, spec.Width))
	refuse(spec.Width == 0 && spec.Placement.Spread == v1alpha1.SpreadPerDisk, "spec.placement.spread: PerDisk needs a width, "+
		"since every blob would otherwise be on all of a node's members: set width to the number of nodes or less")
	refuse(alpha < 1, "spec.alpha: each member must keep a symbol of each stripe: use 1 or more")
	refuse(m < 1, "spec.dataSymbols: a stripe must hold a symbol of data: use 1 or more")
	if len(problems) > 0 {
		return problems
	}
	field, tooWide, tooFew := "members", "members times alpha may be at most 256, and %d members with alpha %d exceed it", "too few members to repair a lost one: %d members"
	if spec.Width != 0 {
		field, tooWide, tooFew = "width", "width times alpha may be at most 256, and width %d with alpha %d exceeds it", "too narrow to repair a lost member: width %d"
	}
	refuse(n*alpha > codec.MaxColumns, fmt.Sprintf("spec.alpha: "+tooWide+": use alpha %d or less",
		n, alpha, codec.MaxColumns/n))
	refuse(alpha > m, fmt.Sprintf(
		"spec.alpha: alpha %d is more than dataSymbols %d, which only wastes space: use alpha %[2]d or less", alpha, m))
	alternative := " with this alpha"
	if needed := (m-1)/alpha + 2; needed <= codec.MaxWidth && needed*alpha <= codec.MaxColumns {
		alternative = fmt.Sprintf(", or %s %d or more", field, needed)
	}
	refuse(m > (n-1)*alpha, fmt.Sprintf(
		"spec.dataSymbols: "+tooFew+" with alpha %d cannot rebuild dataSymbols %d; use dataSymbols %d or less%s",
		n, alpha, m, (n-1)*alpha, alternative))
	return problems
}

// checkReferences checks the names by which a spec points at other things.
func checkReferences(spec v1alpha1.RingStoreSpec) []string {
	var problems []string
	checkObjectName := func(field, name string) {
		if len(validation.IsDNS1123Subdomain(name)) > 0 {
			problems = append(problems, field+": must be an object's name: lower-case letters, digits, '-' and '.', with a letter or digit at each end")
		}
	}
	if spec.TLS != nil {
		checkObjectName("spec.tls.secretName", spec.TLS.SecretName)
	}
	if name := spec.Encryption.SecretName; name != "" {
		checkObjectName("spec.encryption.secretName", name)
	}
	if len(ptr.Deref(spec.Storage.StorageClassName, "")) > validation.DNS1123SubdomainMaxLength {
		problems = append(problems, "spec.storage.storageClassName: may not be more than 253 bytes")
	}
	if len(spec.Service.Domains) > maxDomains {
		problems = append(problems, fmt.Sprintf("spec.service.domains: must have at most %d items", maxDomains))
	}
	for _, domain := range spec.Service.Domains {
		if len(validation.IsDNS1123Subdomain(domain)) > 0 {
			return append(problems, "spec.service.domains: each must be a domain in lower case with no scheme, port or wildcard, such as s3.example.com")
		}
	}
	return problems
}

func checkExceptions(exceptions []v1alpha1.MemberStorage) (problems []string) {
	var seen codec.Members
	for i, member := range exceptions {
		switch field, ordinal := fmt.Sprintf("spec.storage.members[%d]", i), int(member.Ordinal); {
		case ordinal < 0 || ordinal >= codec.MaxMembers:
			problems = append(problems, fmt.Sprintf("%s.ordinal: must be from 0 to %d", field, codec.MaxMembers-1))
		case seen.Has(ordinal):
			problems = append(problems, fmt.Sprintf("%s: Duplicate value: member %d has an entry already", field, ordinal))
		case len(ptr.Deref(member.StorageClassName, "")) > validation.DNS1123SubdomainMaxLength:
			problems = append(problems, field+".storageClassName: may not be more than 253 bytes")
		}
		seen = seen.With(int(member.Ordinal))
	}
	return problems
}
