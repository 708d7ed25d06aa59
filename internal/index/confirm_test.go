package index

import "testing"

func TestABlockingQuorumIsTheFewestVotersThatMeetEveryElection(t *testing.T) {
	majority := func(voters int) int { return voters/2 + 1 }
	for voters := 1; voters <= 32; voters++ {
		if rest := voters - blockingQuorum(voters, true); rest != majority(voters)-1 {
			t.Errorf("of %d voters, %d are left to elect a leader", voters, rest)
		}
		// The configuration before had one voter more or one fewer, and none of the quorum need be that one.
		rest := voters - blockingQuorum(voters, false)
		if rest >= majority(voters) || rest >= majority(voters-1) || rest+1 >= majority(voters+1) {
			t.Errorf("while %d voters change, %d are left to elect a leader", voters, rest)
		}
	}
}
