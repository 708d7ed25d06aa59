// Package campaign runs seeded faults against a ring of real processes while clients use every
// member, and then checks what the clients saw and what the ring is left with. Its tests need
// Linux and the build tag "campaign": run "make campaign" or "make soak".
package campaign
