package controllers

import (
	"errors"
	"fmt"
	"slices"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
)

// The reasons of the problems that get a treatment of their own.
const (
	objectRefused   = "ObjectRefused"
	awaitingRestore = "AwaitingRestore"
	// expanding is the one problem of a running ring that passes by itself.
	expanding = "Expanding"
)

// problem is an obstacle that a person has to clear, and so belongs in status.
type problem struct {
	reason, message string
}

func (p *problem) Error() string { return p.message }

// setbacks has the errors that a pass goes on after, since one object that cannot be written must
// not keep a ring from healing. Any of them may be nil.
type setbacks []error

func (all setbacks) problems() (problems []*problem) {
	for _, err := range all {
		if obstacle, lasting := errors.AsType[*problem](err); lasting {
			problems = append(problems, obstacle)
		}
	}
	return problems
}

// failures joins those that are worth trying again soon.
func (all setbacks) failures() error {
	return errors.Join(slices.DeleteFunc(slices.Clone(all), func(err error) bool {
		_, lasting := errors.AsType[*problem](err)
		return lasting
	})...)
}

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
