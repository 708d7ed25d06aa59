package status

import (
	"fmt"
	"strconv"
	"strings"
)

// namedMembers keeps a message short in a large ring. status.members has them all.
const namedMembers = 12

// members gives ordinals as "member 1" or "members 1, 2 and 3".
func members(ordinals []int) string {
	names := make([]string, len(ordinals))
	for i, ordinal := range ordinals {
		names[i] = strconv.Itoa(ordinal)
	}
	if len(names) > namedMembers {
		names = append(names[:namedMembers-1], fmt.Sprint(len(names)-namedMembers+1, " more"))
	}
	switch last := len(names) - 1; last {
	case -1:
		return "the members"
	case 0:
		return "member " + names[0]
	default:
		return "members " + strings.Join(names[:last], ", ") + " and " + names[last]
	}
}

// membersAre opens a sentence about at least one member.
func membersAre(ordinals []int) string {
	subject := "M" + strings.TrimPrefix(members(ordinals), "m")
	if len(ordinals) == 1 {
		return subject + " is"
	}
	return subject + " are"
}

func count(n int64, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
