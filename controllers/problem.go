package controllers

import (
	"fmt"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
)

// The reasons of the problems that get a treatment of their own.
const (
	objectRefused = "ObjectRefused"
	// expanding is the one problem that passes by itself.
	expanding = "Expanding"
)

// problem is an obstacle that a person has to clear, and so belongs in status.
type problem struct {
	reason, message string
}

func (p *problem) Error() string { return p.message }

// asProblem marks the refusals that trying again will not cure, such as a quota or a bad label.
func asProblem(err error) error {
	if (apierrors.IsInvalid(err) || apierrors.IsForbidden(err)) && !overtaken(err) {
		return &problem{objectRefused, fmt.Sprintf("The API server would not %v.", err)}
	}
	return err
}

// overtaken says that the cluster changed under a pass, which is routine.
func overtaken(err error) bool {
	return apierrors.IsConflict(err) || apierrors.IsAlreadyExists(err) || apierrors.IsNotFound(err) ||
		apierrors.HasStatusCause(err, corev1.NamespaceTerminatingCause)
}
