package main

import (
	"strings"
	"testing"
)

func TestPlanCommand(t *testing.T) {
	const sample = "--members 4 --alpha 2 --data-symbols 5"
	for _, c := range []struct{ name, args, output, failure string }{
		{name: "prints a page for ED by default", args: sample, output: "dataSymbols: 5, code: ED"},
		{name: "prints one loss as JSON", args: sample + " --lost 1,2 -o json", output: `"losses":[{"lost":[1,2],"decodable":false,"repairHops":null}]`},
		{name: "prints no losses as an empty list", args: sample + " --code MDS -o json", output: `"losses":[]`},
		{name: "recommends a geometry", args: "--nodes 6 --failures 2", output: "members: 6, alpha: 1, dataSymbols: 4, code: MDS"},
		{name: "recommends a width that leaves a node to heal on", args: "--nodes 8 --failures 2", output: "members: 8, width: 7, alpha: 1, dataSymbols: 5"},
		{name: "gives the usable space", args: "--width 4 --alpha 2 --data-symbols 5 --sizes 1Ti,1Ti,1Ti,1Ti,2Ti,9Ti", output: "15 TiB of volumes hold at most 5.0 TiB"},
		{name: "counts the index's tolerance over all members", args: "--members 7 --width 4 --alpha 1 --data-symbols 2 --code MDS -o json", output: `"faultTolerance":2`},
		{name: "refuses a width above the members", args: sample + " --width 5", failure: "from 5 to 128"},
		{name: "refuses too few sizes", args: sample + " --sizes 1Ti,1Ti", failure: "2 sizes are given for 4 members"},
		{name: "refuses what is no size", args: "--sizes 1Ti,1Ti,1e999999999", failure: "not a size"},
		{name: "asks for the flags that it lacks", args: "--members 4", failure: "--data-symbols"},
		{name: "refuses a geometry beside --nodes", args: sample + " --nodes 4", failure: "nodes"},
		{name: "refuses an unknown output", args: sample + " -o yaml", failure: "use -o json"},
		{name: "refuses an unknown code", args: sample + " --code RS", failure: "ED or MDS"},
		{name: "refuses a lost member outside the ring", args: sample + " --lost 4", failure: "from 0 to 3"},
		{name: "refuses a lost member named twice", args: sample + " --lost 1,1", failure: "twice"},
	} {
		t.Run(c.name, func(t *testing.T) {
			var out strings.Builder
			root := newRootCommand()
			root.SetOut(&out)
			root.SetArgs(strings.Fields("plan " + c.args))
			err := root.Execute()
			if (err != nil) != (c.failure != "") || (err != nil && !strings.Contains(err.Error(), c.failure)) {
				t.Fatalf("got error %v, want %q", err, c.failure)
			}
			if !strings.Contains(out.String(), c.output) {
				t.Errorf("output lacks %q:\n%s", c.output, out.String())
			}
		})
	}
}
