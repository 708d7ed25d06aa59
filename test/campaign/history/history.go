// Package history checks that what clients saw of a few keys could have come from one store that
// does one thing at a time.
package history

import (
	"fmt"
	"math"
	"time"

	"github.com/anishathalye/porcupine"
)

// Keys is how many keys a history covers. A list reads them all at once, so they are checked
// together.
const Keys = 3

// Absent is the value of a key with no object. Every other value is written at most once.
const Absent = ""

// Kind is what an operation does.
type Kind string

// The kinds of operation.
const (
	Put    Kind = "put"
	Delete Kind = "delete"
	Get    Kind = "get"
	List   Kind = "list"

	// These are only for Versioned.
	GetVersion    Kind = "get by ID"
	DeleteVersion Kind = "delete by ID"
	ListVersions  Kind = "list of versions"
)

// Outcome is what the client learned of a change.
type Outcome string

// The outcomes of an operation. A read that fails says nothing, and is left out of the history.
const (
	Done Outcome = "done"
	// Refused says that the condition did not hold.
	Refused Outcome = "refused"
	// InDoubt is a change that failed. It may take effect at any later time, or never.
	InDoubt Outcome = "in doubt"
)

// Operation is one request, sent once, and its answer.
type Operation struct {
	Client int
	Kind   Kind
	Key    int
	// Value is what a put wrote or a get read, and Listed is what a list read.
	Value  string
	Listed [Keys]string
	// Version is the ID that the request named, or else that the reply gave. A request names only an
	// ID that an earlier operation of the history was given.
	Version string
	// Versions is what a list of versions read, in its order.
	Versions [Keys][]Version
	// Conditional says that the change applies only if the key holds Expected.
	Conditional bool
	Expected    string

	Outcome    Outcome
	Start, End time.Duration
}

func (o *Operation) String() string {
	text := fmt.Sprintf("%s %d %.6q", o.Kind, o.Key, o.Value)
	if o.Kind == List {
		text = fmt.Sprintf("list %.6q", o.Listed)
	}
	if o.Kind == ListVersions {
		text = fmt.Sprint("versions ", o.Versions)
	}
	if o.Version != "" {
		text += " version " + o.Version
	}
	if o.Conditional {
		text += fmt.Sprintf(" if %.6q", o.Expected)
	}
	return text + ": " + string(o.Outcome)
}

// apply says whether the operation can happen in a state, and returns the state after it.
func (o *Operation) apply(state [Keys]string) (bool, [Keys]string) {
	switch o.Kind {
	case Get:
		return state[o.Key] == o.Value, state
	case List:
		return state == o.Listed, state
	}
	holds := !o.Conditional || state[o.Key] == o.Expected
	switch {
	case o.Outcome == Refused:
		return !holds, state
	case !holds:
		return o.Outcome == InDoubt, state
	}
	state[o.Key] = o.Value
	return true, state
}

// Model is how a kind of bucket behaves.
type Model struct{ model porcupine.Model }

func describe(operation, _ any) string { return operation.(*Operation).String() }

// Unversioned is a bucket that has never had versioning.
var Unversioned = Model{porcupine.Model{
	Init: func() any { return [Keys]string{} },
	Step: func(state, operation, _ any) (bool, any) {
		return operation.(*Operation).apply(state.([Keys]string))
	},
	DescribeOperation: describe,
	DescribeState:     func(state any) string { return fmt.Sprintf("%.6q", state) },
}}

func intervals(operations []Operation) []porcupine.Operation {
	all := make([]porcupine.Operation, len(operations))
	for i := range operations {
		o := &operations[i]
		all[i] = porcupine.Operation{ClientId: o.Client, Input: o, Call: int64(o.Start), Return: int64(o.End)}
		if o.Outcome == InDoubt {
			// Taking effect after everything else is the same as never.
			all[i].Return = math.MaxInt64
		}
	}
	return all
}

// Check says whether the operations are linearizable, or porcupine.Unknown after the timeout.
// Each change in doubt may double the time that it takes.
func (m Model) Check(operations []Operation, timeout time.Duration) porcupine.CheckResult {
	return porcupine.CheckOperationsTimeout(m.model, intervals(operations), timeout)
}

// Draw writes a page that shows how far the operations can be put in order.
func (m Model) Draw(operations []Operation, timeout time.Duration, path string) error {
	_, orders := porcupine.CheckOperationsVerbose(m.model, intervals(operations), timeout)
	return porcupine.VisualizePath(m.model, orders, path)
}
