// Package restore is RingStore's one addition to S3: a POST to a bucket that makes the versions of a past
// moment current again, a page at a time. These types are its JSON, for the gateway and the plugin alike.
package restore

import (
	"time"

	"ringstore.io/ringstore/internal/object"
)

// Selector is the query parameter that picks the operation.
const Selector = "ringstore-restore"

// Request asks for one page. It may be repeated.
type Request struct {
	To     time.Time `json:"to"`
	Prefix string    `json:"prefix,omitempty"`
	DryRun bool      `json:"dryRun,omitempty"`
	// From is the Next of the page before.
	From Place `json:"from,omitzero"`
}

// Place is where the next page begins.
type Place struct {
	Key      string `json:"key"`
	Sequence uint64 `json:"sequence,omitempty"`
}

// Page is what was done, or with DryRun, would be.
type Page struct {
	Changes   []Change `json:"changes,omitempty"`
	Unchanged int      `json:"unchanged"`
	// Next is absent from the last page.
	Next Place `json:"next,omitzero"`
}

// Change is a key that was not as it had been.
type Change struct {
	Key    string        `json:"key"`
	Result object.Remedy `json:"result"`
	// VersionID is that of the old version whose bytes are current again.
	VersionID string `json:"versionId,omitempty"`
}

// PageOf returns a page as it is sent.
func PageOf(done object.UndoPage) Page {
	page := Page{Unchanged: done.Unchanged, Next: Place(done.Next)}
	for _, reversal := range done.Reversals {
		page.Changes = append(page.Changes, Change{reversal.Key, reversal.Remedy, reversal.Version})
	}
	return page
}
