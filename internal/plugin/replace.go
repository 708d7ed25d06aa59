package plugin

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/util/retry"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
)

// replacement is the result of replace.
type replacement struct {
	Ring   string `json:"ring"`
	Member int    `json:"member"`
	DryRun bool   `json:"dryRun"`
}

func (o *options) replaceCommand() *cobra.Command {
	var output format
	var dryRun bool
	cmd := &cobra.Command{
		Use:   "replace MEMBER",
		Short: "Give a member a new volume, which the others rebuild",
		Long: "Give a member a new volume, which the others rebuild. It is refused if the ring cannot spare the member.\n" +
			"MEMBER is a pod's name, or an ordinal where the namespace has only one ring.",
		Example:           "  kubectl ringstore replace demo-2",
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: o.argumentCompleter(memberNames),
		RunE: func(cmd *cobra.Command, args []string) error {
			var done replacement
			err := retry.RetryOnConflict(retry.DefaultRetry, func() (err error) {
				done, err = o.replace(cmd.Context(), args[0], dryRun)
				return err
			})
			if err != nil {
				return err
			}
			return output.print(cmd.OutOrStdout(), done, done.text(cmd.Flag("namespace").Value.String()))
		},
	}
	addFormatFlag(cmd, &output)
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "Only say whether it is safe")
	return cmd
}

func (r replacement) text(namespace string) string {
	pod := children.PodName(r.Ring, r.Member)
	if r.DryRun {
		return pod + " can be replaced safely. Nothing was changed.\n"
	}
	return fmt.Sprintf("Asked the operator to give %s a new volume. To follow the repair:\n%s", pod, watchLine(r.Ring, namespace))
}

func watchLine(ring, namespace string) string {
	if namespace != "" {
		namespace = " -n " + namespace
	}
	return fmt.Sprintf("  kubectl ringstore status %s%s --watch\n", ring, namespace)
}

func (o *options) replace(ctx context.Context, member string, dryRun bool) (replacement, error) {
	c, ring, ordinal, err := o.findMember(ctx, member)
	if err != nil {
		return replacement{}, err
	}
	if err := checkReplacement(ring, ordinal); err != nil {
		return replacement{}, fmt.Errorf("%s is not replaced: %w", children.PodName(ring.Name, ordinal), err)
	}
	request := c.annotate(ring, v1alpha1.ReplaceAnnotation, strconv.Itoa(ordinal))
	if dryRun {
		request.Param("dryRun", metav1.DryRunAll)
	}
	return replacement{ring.Name, ordinal, dryRun}, request.Do(ctx).Error()
}

// parseMember returns the ring's name as a list of arguments, which is empty for a bare ordinal.
func parseMember(member string) (ring []string, ordinal int, err error) {
	cut := strings.LastIndexByte(member, '-')
	if ordinal, err = strconv.Atoi(member[cut+1:]); err != nil || cut == 0 {
		return nil, 0, fmt.Errorf("%q is not a member: give a pod's name, such as demo-2, or an ordinal", member)
	}
	if cut > 0 {
		ring = []string{member[:cut]}
	}
	return ring, ordinal, nil
}

// checkReplacement judges by the ring's status, so that a refusal comes at once rather than leave a
// request that fires later. The operator asks the members themselves before it acts.
func checkReplacement(ring *v1alpha1.RingStore, ordinal int) error {
	s := &ring.Status
	switch pending := checkNoRequest(ring); {
	case len(s.Members) == 0 || s.ObservedGeneration != ring.Generation:
		return errors.New("the operator has not reported on the ring's current spec; check that it runs")
	case ordinal >= len(s.Members):
		return fmt.Errorf("the ring has members 0 to %d", len(s.Members)-1)
	case pending != nil:
		return pending
	case ring.Spec.Repair.Paused:
		return errors.New("spec.repair.paused is set")
	case meta.IsStatusConditionTrue(s.Conditions, v1alpha1.ConditionDataLoss):
		return errors.New("it is not safe while some data cannot be decoded; see the condition DataLoss")
	case !meta.IsStatusConditionTrue(s.Conditions, v1alpha1.ConditionAvailable):
		return errors.New("it is not safe while the ring does not serve; bring members back first")
	}
	return checkOthers(ring, ordinal)
}

func checkNoRequest(ring *v1alpha1.RingStore) error {
	for key, what := range map[string]string{v1alpha1.ReplaceAnnotation: "replacement", v1alpha1.TakeBackAnnotation: "return"} {
		if value, asked := ring.Annotations[key]; asked {
			member, _, _ := strings.Cut(value, "/")
			return fmt.Errorf("the %s of member %s is pending; wait for it, or remove the annotation %s", what, member, key)
		}
	}
	return nil
}

func checkOthers(ring *v1alpha1.RingStore, ordinal int) error {
	var ailing []string
	for i, other := range ring.Status.Members {
		pod := children.PodName(ring.Name, i)
		if i != ordinal && other.State == v1alpha1.MemberRebuilding {
			return fmt.Errorf("%s is being rebuilt; wait until it is whole", pod)
		}
		if other.State != v1alpha1.MemberWhole {
			ailing = append(ailing, fmt.Sprintf("%s is %s", pod, other.State))
		}
	}
	// A ring that serves already does without the shards of a member in any other state.
	state := ring.Status.Members[ordinal].State
	holdsShards := state == v1alpha1.MemberWhole || state == v1alpha1.MemberCatchingUp || state == v1alpha1.MemberSlow
	if holdsShards && ring.Status.RemainingTolerance < 1 {
		return fmt.Errorf("it is not safe, because the ring has no member to spare (%s)", strings.Join(ailing, ", "))
	}
	return nil
}
