package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/plan"
)

type planOptions struct {
	geometry        codec.Geometry
	nodes, failures int
	lost            []int
	output          string
}

func newPlanCommand() *cobra.Command {
	var o planOptions
	cmd := &cobra.Command{
		Use:   "plan",
		Short: "Show what a geometry costs and what it survives, or recommend one",
		Example: `  ringstore plan --members 4 --alpha 2 --data-symbols 5
  ringstore plan --members 6 --alpha 1 --data-symbols 4 --code MDS --lost 0,2 -o json
  ringstore plan --nodes 6 --failures 2`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			switch given := cmd.Flags().Changed; {
			case given("nodes"):
				if o.geometry, err = plan.Recommend(o.nodes, o.failures); err != nil {
					return err
				}
			case !given("members") || !given("alpha") || !given("data-symbols"):
				return errors.New("give --members, --alpha and --data-symbols, or --nodes to have them picked")
			}
			return o.print(cmd.OutOrStdout())
		},
	}
	flags := cmd.Flags()
	flags.IntVar(&o.geometry.Members, "members", 0, "members in the ring (n)")
	flags.IntVar(&o.geometry.Alpha, "alpha", 0, "symbols of each stripe on each member (α)")
	flags.IntVar(&o.geometry.DataSymbols, "data-symbols", 0, "symbols of data in a stripe (M)")
	flags.StringVar((*string)(&o.geometry.Code), "code", string(codec.ED), "the construction: ED or MDS")
	flags.IntVar(&o.nodes, "nodes", 0, "recommend a geometry for this many nodes")
	flags.IntVar(&o.failures, "failures", 1, "with --nodes, how many may fail at once")
	flags.IntSliceVar(&o.lost, "lost", nil, "show what follows if these members are lost, and how the first is repaired")
	flags.StringVarP(&o.output, "output", "o", "", "json, in place of a page for people")
	for _, name := range []string{"members", "alpha", "data-symbols", "code"} {
		cmd.MarkFlagsMutuallyExclusive(name, "nodes")
		cmd.MarkFlagsMutuallyExclusive(name, "failures")
	}
	return cmd
}

func (o planOptions) print(out io.Writer) error {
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
	if o.output == "json" {
		return summary.WriteJSON(out)
	}
	return summary.WritePage(out)
}
