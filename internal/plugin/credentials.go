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
	var bucket, user, endpoint string
	cmd := &cobra.Command{
		Use:   "credentials [RING]",
		Short: "Print the S3 keys of a ring, a RingBucket or a RingUser, for a shell",
		Example: "  eval \"$(kubectl ringstore credentials demo --endpoint http://127.0.0.1:9000)\"\n" +
			"  kubectl ringstore credentials --bucket backups -o json",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: o.argumentCompleter(ringNames),
		RunE: func(cmd *cobra.Command, args []string) error {
			secret, err := o.findKeys(cmd.Context(), args, bucket, user)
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
	cmd.Flags().StringVar(&user, "ringuser", "", "Print the keys of this RingUser")
	cmd.MarkFlagsMutuallyExclusive("bucket", "ringuser")
	cmd.Flags().StringVar(&endpoint, "endpoint", "", "Print this URL in place of the Service's, such as that of port-forward")
	completeFlag(cmd, "bucket", o.completer(bucketNames))
	return cmd
}

func (o *options) findKeys(ctx context.Context, args []string, bucketName, userName string) (map[string][]byte, error) {
	if bucketName+userName == "" {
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
	var holder, ring, secret string
	if userName != "" {
		var user v1alpha1.RingUser
		err = c.get(c.ringstore, "ringusers").Name(userName).Do(ctx).Into(&user)
		holder, ring, secret = "RingUser "+userName, user.Spec.RingName, user.Status.SecretName
	} else {
		var bucket v1alpha1.RingBucket
		err = c.get(c.ringstore, "ringbuckets").Name(bucketName).Do(ctx).Into(&bucket)
		holder, ring, secret = "RingBucket "+bucketName, bucket.Spec.RingName, bucket.SecretName()
	}
	switch {
	case err != nil:
		return nil, err
	case len(args) > 0 && args[0] != ring:
		return nil, fmt.Errorf("the %s belongs to the ring %s, not to %s", holder, ring, args[0])
	case secret == "":
		return nil, fmt.Errorf("the %s has no Secret: see its status", holder)
	}
	return c.secret(ctx, secret)
}
