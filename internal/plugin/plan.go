package plugin

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/manifest"
	"ringstore.io/ringstore/internal/plan"
)

// wish is what plan is asked for.
type wish struct {
	nodes, failures                     int
	name, namespace, size, storageClass string
	sizes                               []string
}

func (o *options) planCommand() *cobra.Command {
	var output format
	var w wish
	cmd := &cobra.Command{
		Use:   "plan",
		Short: "Recommend a geometry, and print its manifest",
		Long: "Recommend the geometry that takes the least space and stays available through the given failures, " +
			"and print its manifest.\nWith --nodes, no cluster is needed.",
		Example:           "  kubectl ringstore plan --nodes 6 --failures 2\n  kubectl ringstore plan --name archive --size 500Gi | kubectl apply -f -",
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			w.namespace = cmd.Flag("namespace").Value.String()
			if len(w.sizes) > 0 {
				w.nodes, w.size = len(w.sizes), w.sizes[0]
			}
			if cmd.Flags().Changed("nodes") || len(w.sizes) > 0 {
				return w.print(cmd.OutOrStdout(), output)
			}
			if w.nodes, err = o.countNodes(cmd.Context()); err != nil {
				return fmt.Errorf("pass --nodes, since the cluster's cannot be counted: %w", err)
			}
			fmt.Fprintf(cmd.ErrOrStderr(), "The cluster has %s that any pod may run on.\n", counted(w.nodes, "node"))
			return w.print(cmd.OutOrStdout(), output)
		},
	}
	addFormatFlag(cmd, &output)
	flags := cmd.Flags()
	flags.IntVar(&w.nodes, "nodes", 0, "Nodes that may each run a member (default: the cluster's, less the cordoned and tainted)")
	flags.IntVar(&w.failures, "failures", 1, "Nodes that may fail at once")
	flags.StringVar(&w.name, "name", "demo", "Name of the ring")
	flags.StringVar(&w.size, "size", "10Gi", "Size of each member's volume")
	flags.StringVar(&w.storageClass, "storage-class", "", "StorageClass of the volumes (default: the cluster's)")
	flags.StringSliceVar(&w.sizes, "sizes", nil, "Size of the volume on each node, such as 1Ti,1Ti,1Ti,4Ti, in place of --nodes and --size")
	cmd.MarkFlagsMutuallyExclusive("sizes", "nodes")
	cmd.MarkFlagsMutuallyExclusive("sizes", "size")
	return cmd
}

func (o *options) countNodes(ctx context.Context) (int, error) {
	c, err := connect(o.kubeconfig)
	if err != nil {
		return 0, err
	}
	var nodes corev1.NodeList
	err = c.core.Get().Resource("nodes").Do(ctx).Into(&nodes)
	repels := func(taint corev1.Taint) bool { return taint.Effect != corev1.TaintEffectPreferNoSchedule }
	return len(slices.DeleteFunc(nodes.Items, func(node corev1.Node) bool {
		return node.Spec.Unschedulable || slices.ContainsFunc(node.Spec.Taints, repels)
	})), err
}

func (w wish) print(out io.Writer, output format) error {
	geometry, err := plan.RecommendWidth(w.nodes, w.failures)
	if err != nil {
		return err
	}
	ring, err := w.ring(geometry)
	if err != nil {
		return err
	}
	if output == formatText {
		output = formatYAML
		if err := explain(out, ring, geometry); err != nil {
			return err
		}
	}
	return output.print(out, ring, "")
}

// ring returns a manifest that the API server would take.
func (w wish) ring(g codec.Geometry) (*v1alpha1.RingStore, error) {
	volume, err := resource.ParseQuantity(w.size)
	if err != nil {
		return nil, fmt.Errorf("--size is %q, but must be a size such as 10Gi", w.size)
	}
	ring := &v1alpha1.RingStore{
		TypeMeta:   metav1.TypeMeta{APIVersion: v1alpha1.GroupVersion.String(), Kind: "RingStore"},
		ObjectMeta: metav1.ObjectMeta{Name: w.name, Namespace: w.namespace},
		Spec: v1alpha1.RingStoreSpec{
			Members: int32(min(w.nodes, codec.MaxMembers)), Width: int32(g.Members),
			Alpha: int32(g.Alpha), DataSymbols: int32(g.DataSymbols), Code: v1alpha1.Code(g.Code),
			Storage: v1alpha1.Storage{Size: volume},
		},
	}
	sizes, err := plan.ParseSizes(w.sizes)
	if err != nil {
		return nil, fmt.Errorf("--sizes: %w", err)
	}
	for ordinal, bytes := range sizes[:min(len(sizes), codec.MaxMembers)] {
		if bytes != volume.Value() {
			exception := v1alpha1.MemberStorage{Ordinal: int32(ordinal), Size: resource.NewQuantity(bytes, resource.BinarySI)}
			ring.Spec.Storage.Members = append(ring.Spec.Storage.Members, exception)
		}
	}
	if w.storageClass != "" {
		ring.Spec.Storage.StorageClassName = &w.storageClass
	}
	encoded, err := json.Marshal(ring)
	if err == nil {
		_, err = manifest.Read(bytes.NewReader(encoded))
	}
	return ring, err
}

// explain writes comments, so that the whole output can be applied.
func explain(out io.Writer, ring *v1alpha1.RingStore, g codec.Geometry) error {
	summary, err := plan.Summarize(g)
	if err != nil {
		return err
	}
	sizes := make([]int64, ring.Spec.Members)
	for ordinal := range sizes {
		sizes[ordinal] = new(ring.Spec.Storage.Of(ordinal).Size).Value()
	}
	if err := summary.Spread(len(sizes), sizes); err != nil {
		return err
	}
	lines := []string{
		fmt.Sprintf("%d members, one to a node, of which a blob spans %d. Any %d of them may be lost at once.", len(sizes), g.Members, summary.FaultTolerance),
		fmt.Sprintf("Data takes %.2f times its size: %s of volumes hold at most %s.", g.Overhead(), size(summary.Ring.RawBytes), size(summary.Ring.UsableBytes)),
		fmt.Sprintf("A read or a repair draws on %d members.", summary.K),
	}
	_, err = fmt.Fprintf(out, "# %s\n", strings.Join(lines, "\n# "))
	return err
}
