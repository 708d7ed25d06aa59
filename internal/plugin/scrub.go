package plugin

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"
	corev1 "k8s.io/api/core/v1"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
	"ringstore.io/ringstore/controllers/keyring"
	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/pace"
	"ringstore.io/ringstore/internal/pki"
)

const (
	// callTimeout is how long an agent has to answer, through the API server and a kubelet.
	callTimeout  = 30 * time.Second
	pollInterval = time.Second
)

// scrubResult is one member's part in a scrub.
type scrubResult struct {
	Member   int  `json:"member"`
	Started  bool `json:"started"`
	Finished bool `json:"finished"`
	// Findings counts the shards that were damaged or missing, which the member then mends.
	Findings int64  `json:"findings"`
	Error    string `json:"error,omitempty"`
}

// scrub is a request to every member of a ring.
type scrub struct {
	*cluster
	ring *v1alpha1.RingStore
	wait bool
	id   string
	keys *pki.Source
}

func (o *options) scrubCommand() *cobra.Command {
	var output format
	var s scrub
	cmd := &cobra.Command{
		Use:   "scrub [RING]",
		Short: "Have every member check all its shards now, and mend what is damaged",
		Long: "Have every member check all its shards now, at full speed, and mend what is damaged.\n" +
			"The members go on if this command is interrupted.",
		Example:           "  kubectl ringstore scrub demo",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: o.argumentCompleter(ringNames),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if s.cluster, s.ring, err = o.findRing(cmd.Context(), args); err != nil {
				return err
			}
			if err := s.authenticate(cmd.Context()); err != nil {
				return err
			}
			if s.wait {
				fmt.Fprintf(cmd.ErrOrStderr(), "Scrubbing %s, which holds %s. The members go on if you interrupt this.\n", s.ring.Name, size(s.ring.Status.UsedBytes))
			}
			results := s.run(cmd.Context())
			if err := output.print(cmd.OutOrStdout(), results, s.text(results)); err != nil {
				return err
			}
			return failures(results)
		},
	}
	addFormatFlag(cmd, &output)
	cmd.Flags().BoolVar(&s.wait, "wait", true, "Wait for the result; with --wait=false, only start")
	return cmd
}

// authenticate issues itself a certificate as the operator does. It stays in memory, and reaches no data.
func (s *scrub) authenticate(ctx context.Context) error {
	if len(s.ring.Status.Members) == 0 {
		return fmt.Errorf("the operator has not reported on the ring %s; check that it runs", s.ring.Name)
	}
	var record corev1.ConfigMap
	if err := s.get(s.core, "configmaps").Name(children.RecordName(s.ring.Name)).Do(ctx).Into(&record); err != nil {
		return err
	}
	s.id = record.Data[children.RecordIDKey]
	authority, err := s.secret(ctx, children.AuthorityName(s.ring.Name))
	if err != nil {
		return err
	}
	members, err := s.secret(ctx, children.MemberKeysName(s.ring.Name))
	if err != nil {
		return err
	}
	s.keys, err = keyring.Operator(authority, members, time.Now())
	return err
}

func (s *scrub) run(ctx context.Context) []scrubResult {
	results := make([]scrubResult, len(s.ring.Status.Members))
	var members sync.WaitGroup
	for i := range results {
		results[i].Member = i
		members.Go(func() {
			if err := s.scrubMember(ctx, &results[i]); ctx.Err() != nil && err != nil {
				results[i].Error = "interrupted"
			} else if err != nil {
				results[i].Error = err.Error()
			}
		})
	}
	members.Wait()
	return results
}

func (s *scrub) scrubMember(ctx context.Context, result *scrubResult) error {
	// Any other member would put the scrub off for an unknown time.
	if state := s.ring.Status.Members[result.Member].State; state != v1alpha1.MemberWhole && state != v1alpha1.MemberCatchingUp && state != v1alpha1.MemberSlow {
		return fmt.Errorf("it is %s", state)
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	t, err := s.openTunnel(ctx, loopback, 0, children.PodName(s.ring.Name, result.Member), children.PeerPort)
	if err != nil {
		return err
	}
	admin := client.NewAdmin(t.address(), s.id, result.Member, s.keys)
	defer admin.Close()
	before, err := scrubState(ctx, admin)
	if err != nil {
		return err
	}
	starting, cancelStart := context.WithTimeout(ctx, callTimeout)
	defer cancelStart()
	if err := admin.Scrub(starting); err != nil {
		return err
	}
	if result.Started = true; !s.wait {
		return nil
	}
	return awaitScrub(ctx, admin, before, result)
}

func awaitScrub(ctx context.Context, admin *client.Admin, before health.Scrub, result *scrubResult) error {
	for !result.Finished {
		if !pace.Pause(ctx, pollInterval) {
			return ctx.Err()
		}
		now, err := scrubState(ctx, admin)
		if err != nil {
			return fmt.Errorf("lost touch with it: %w", err)
		}
		result.Finished, result.Findings = now.PassedSince(before), max(now.Findings-before.Findings, 0)
	}
	return nil
}

func scrubState(ctx context.Context, admin *client.Admin) (health.Scrub, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	report, err := admin.Report(ctx)
	if err == nil && (report.Phase != health.PhaseJoined || !report.HasLeader && !report.Electing) {
		err = fmt.Errorf("it is not in touch with the index (phase %s)", report.Phase)
	}
	return report.Scrub, err
}

func (s *scrub) text(results []scrubResult) string {
	var text strings.Builder
	width := len(children.PodName(s.ring.Name, len(results)-1))
	for _, r := range results {
		fmt.Fprintf(&text, "%-*s  %s\n", width, children.PodName(s.ring.Name, r.Member), r.outcome())
	}
	return text.String()
}

func (r scrubResult) outcome() string {
	switch {
	case !r.Started:
		return "not started: " + r.Error
	case r.Error != "":
		return "started, but the result is unknown: " + r.Error
	case !r.Finished:
		return "started"
	case r.Findings > 0:
		return counted(r.Findings, "shard") + " damaged or missing, to be mended from the other members"
	}
	return "every shard is sound"
}

func failures(results []scrubResult) error {
	failed := 0
	for _, r := range results {
		if r.Error != "" {
			failed++
		}
	}
	if failed > 0 {
		return fmt.Errorf("no result from %d of the %d members", failed, len(results))
	}
	return nil
}
