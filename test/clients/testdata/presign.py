"""Prints a form and a link as boto3 makes them by default: presign.py BUCKET PREFIX"""
import json
import os
import sys

import boto3

bucket, prefix = sys.argv[1:]
s3 = boto3.client("s3", endpoint_url=os.environ["AWS_ENDPOINT_URL"])
print(json.dumps({
    "form": s3.generate_presigned_post(bucket, prefix + "${filename}", Conditions=[["content-length-range", 1, 10 << 20]]),
    "link": s3.generate_presigned_url("put_object", {"Bucket": bucket, "Key": prefix + "linked", "ContentType": "text/plain"}),
}))
