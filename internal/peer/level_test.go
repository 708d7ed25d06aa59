package peer

import (
	"strings"
	"testing"

	"ringstore.io/ringstore/internal/feature"
)

func TestARaisedLevelShutsOlderBuildsOut(t *testing.T) {
	var directory Directory
	for ordinal := range directory.members {
		directory.members[ordinal] = newMember(&Config{}, ordinal)
	}
	released, current := Hello{From: 1}, Hello{From: 2, Level: feature.Groups}
	old, leaveOld, err := directory.Admit(t.Context(), released)
	defer leaveOld()
	kept, leaveKept, _ := directory.Admit(t.Context(), current)
	defer leaveKept()
	if err != nil || old.Err() != nil {
		t.Fatalf("an older build was refused at the first level: %v", err)
	}
	directory.Require(feature.Groups)
	if old.Err() == nil || kept.Err() != nil {
		t.Errorf("the older build's calls have %v, and the current one's %v", old.Err(), kept.Err())
	}
	_, leave, err := directory.Admit(t.Context(), released)
	defer leave()
	if err == nil || !strings.Contains(err.Error(), "member 1 runs a release with feature level 1") {
		t.Errorf("a new call of the older build got %v", err)
	}
}
