package plugin

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"k8s.io/client-go/util/retry"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
)

// takenBack is the result of take-back.
type takenBack struct {
	Ring   string `json:"ring"`
	Member int    `json:"member"`
	Volume string `json:"volume"`
}

func (o *options) takeBackCommand() *cobra.Command {
	var output format
	var volume string
	cmd := &cobra.Command{
		Use:   "take-back MEMBER",
		Short: "Return a member to its replaced volume, for the shards that only that still has",
		Long: "Return a member to its replaced volume, for the shards that only that still has.\n" +
			"The operator waits until the ring can spare the member's present volume, and retains that until the ring is whole.",
		Example:           "  kubectl ringstore take-back demo-1",
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: o.argumentCompleter(memberNames),
		RunE: func(cmd *cobra.Command, args []string) error {
			var done takenBack
			err := retry.RetryOnConflict(retry.DefaultRetry, func() (err error) {
				done, err = o.takeBack(cmd.Context(), args[0], volume)
				return err
			})
			if err != nil {
				return err
			}
			text := fmt.Sprintf("Asked the operator to return %s to the volume %s. To follow that:\n%s",
				children.PodName(done.Ring, done.Member), done.Volume, watchLine(done.Ring, cmd.Flag("namespace").Value.String()))
			return output.print(cmd.OutOrStdout(), done, text)
		},
	}
	addFormatFlag(cmd, &output)
	cmd.Flags().StringVar(&volume, "volume", "", "The PersistentVolume, if the member has several that are retained")
	return cmd
}

func (o *options) takeBack(ctx context.Context, member, volume string) (takenBack, error) {
	c, ring, ordinal, err := o.findMember(ctx, member)
	if err != nil {
		return takenBack{}, err
	}
	if volume, err = chooseVolume(ring, ordinal, volume); err != nil {
		return takenBack{}, fmt.Errorf("no volume is taken back for %s: %w", children.PodName(ring.Name, ordinal), err)
	}
	return takenBack{ring.Name, ordinal, volume}, c.annotate(ring, v1alpha1.TakeBackAnnotation, fmt.Sprintf("%d/%s", ordinal, volume)).Do(ctx).Error()
}

func chooseVolume(ring *v1alpha1.RingStore, ordinal int, named string) (string, error) {
	if err := checkNoRequest(ring); err != nil {
		return "", err
	}
	var names []string
	for _, volume := range ring.Status.RetainedVolumes {
		if int(volume.Member) == ordinal {
			names = append(names, volume.Name)
		}
	}
	switch {
	case len(names) == 0:
		return "", errors.New("it has none that is retained")
	case named == "" && len(names) == 1:
		return names[0], nil
	case slices.Contains(names, named):
		return named, nil
	}
	return "", fmt.Errorf("give --volume, with one of %s", strings.Join(names, ", "))
}
