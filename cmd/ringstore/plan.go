package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/plan"
)

type planOptions struct {
	geometry               codec.Geometry
	nodes, failures, width int
	sizes                  []string
	lost                   []int
	output                 string
}

func newPlanCommand() *cobra.Command {
	var o planOptions
	cmd := &cobra.Command{
		Use:   "plan",
		Short: "Show what a geometry costs and what it survives, or recommend one",
		Example: `  ringstore plan --members 4 --alpha 2 --data-symbols 5
  ringstore plan --members 6 --alpha 1 --data-symbols 4 --code MDS --lost 0,2 -o json
  ringstore plan --nodes 6 --failures 2
  ringstore plan --width 4 --alpha 2 --data-symbols 5 --sizes 1Ti,1Ti,1Ti,1Ti,2Ti,2Ti`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			given := cmd.Flags().Changed
			members := cmp.Or(o.geometry.Members, o.nodes, len(o.sizes))
			switch {
			case given("nodes") || given("sizes") && !given("alpha") && !given("data-symbols") && !given("width"):
				if o.geometry, err = plan.RecommendWidth(members, o.failures); err != nil {
					return err
				}
				members = min(members, codec.MaxMembers)
			case !given("members") && !given("sizes") || !given("alpha") || !given("data-symbols"):
				return errors.New("give --members, --alpha and --data-symbols, or --nodes to have them picked")
			case given("width"):
				o.geometry.Members = o.width
			default:
				o.geometry.Members = members
			}
			if members == o.geometry.Members && !given("width") && !given("sizes") {
				members = 0
			}
			return o.print(cmd.OutOrStdout(), members)
		},
	}
	flags := cmd.Flags()
	flags.IntVar(&o.geometry.Members, "members", 0, "members in the ring (n, unless there is a width)")
	flags.IntVar(&o.width, "width", 0, "members that one blob spans (n)")
	flags.StringSliceVar(&o.sizes, "sizes", nil, "the size of each member's volume, such as 1Ti,1Ti,1Ti,4Ti, for the usable space")
	flags.IntVar(&o.geometry.Alpha, "alpha", 0, "symbols of each stripe on each member (α)")
	flags.IntVar(&o.geometry.DataSymbols, "data-symbols", 0, "symbols of data in a stripe (M)")
	flags.StringVar((*string)(&o.geometry.Code), "code", string(codec.ED), "the construction: ED or MDS")
	flags.IntVar(&o.nodes, "nodes", 0, "recommend a geometry for this many nodes")
	flags.IntVar(&o.failures, "failures", 1, "with --nodes, how many may fail at once")
	flags.IntSliceVar(&o.lost, "lost", nil, "show what follows if these members are lost, and how the first is repaired")
	flags.StringVarP(&o.output, "output", "o", "", "json, in place of a page for people")
	for _, name := range []string{"members", "width", "alpha", "data-symbols", "code"} {
		cmd.MarkFlagsMutuallyExclusive(name, "nodes")
		cmd.MarkFlagsMutuallyExclusive(name, "failures")
	}
	return cmd
}

// print takes 0 members for a ring with no width.
func (o planOptions) print(out io.Writer, members int) error {
	if o.output != "" && o.output != "json" {
		return fmt.Errorf("output %q is unknown: use -o json, or leave it out for a page", o.output)
	}
	var losses [][]int
	if len(o.lost) > 0 {
		losses = append(losses, o.lost)
	}
	summary, err := plan.Summarize(o.geometry, losses...)
	if err != nil {
		return err
	}
	if members != 0 {
		sizes, err := plan.ParseSizes(o.sizes)
		if err = cmp.Or(err, summary.Spread(members, sizes)); err != nil {
			return err
		}
	}
	if o.output == "json" {
		return summary.WriteJSON(out)
	}
	return summary.WritePage(out)
}
