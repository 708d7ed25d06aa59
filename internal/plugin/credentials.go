package plugin

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
)

// variables are all that is printed of a Secret. Its other keys could be anyone's, and name any
// variable of the shell that evaluates the output.
var variables = []string{children.AccessKeyID, children.SecretAccessKey, children.Region, children.EndpointURL, children.BucketName}

func (o *options) credentialsCommand() *cobra.Command {
	var output format
	var bucket, endpoint string
	cmd := &cobra.Command{
		Use:   "credentials [RING]",
		Short: "Print the S3 keys of a ring, or of a RingBucket, for a shell",
		Example: "  eval \"$(kubectl ringstore credentials demo --endpoint http://127.0.0.1:9000)\"\n" +
			"  kubectl ringstore credentials --bucket backups -o json",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: o.argumentCompleter(ringNames),
		RunE: func(cmd *cobra.Command, args []string) error {
			secret, err := o.findKeys(cmd.Context(), args, bucket)
			if err != nil {
				return err
			}
			values, script := map[string]string{}, ""
			for _, name := range variables {
				value := string(secret[name])
				if name == children.EndpointURL && endpoint != "" {
					value = endpoint
				}
				if value != "" {
					values[name] = value
					script += fmt.Sprintf("export %s='%s'\n", name, strings.ReplaceAll(value, "'", `'\''`))
				}
			}
			return output.print(cmd.OutOrStdout(), values, script)
		},
	}
	addFormatFlag(cmd, &output)
	cmd.Flags().StringVar(&bucket, "bucket", "", "Print the keys of this RingBucket, which reach its bucket alone")
	cmd.Flags().StringVar(&endpoint, "endpoint", "", "Print this URL in place of the Service's, such as that of port-forward")
	completeFlag(cmd, "bucket", o.completer(bucketNames))
	return cmd
}

func (o *options) findKeys(ctx context.Context, args []string, bucketName string) (map[string][]byte, error) {
	if bucketName == "" {
		c, ring, err := o.findRing(ctx, args)
		if err != nil {
			return nil, err
		}
		return c.secret(ctx, children.CredentialsName(ring.Name))
	}
	c, err := connect(o.kubeconfig)
	if err != nil {
		return nil, err
	}
	var bucket v1alpha1.RingBucket
	if err := c.get(c.ringstore, "ringbuckets").Name(bucketName).Do(ctx).Into(&bucket); err != nil {
		return nil, err
	}
	if len(args) > 0 && args[0] != bucket.Spec.RingName {
		return nil, fmt.Errorf("the RingBucket %s belongs to the ring %s, not to %s", bucketName, bucket.Spec.RingName, args[0])
	}
	return c.secret(ctx, bucket.SecretName())
}
