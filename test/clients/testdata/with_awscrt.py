"""Stores a folder in a bucket, or fetches keys: with_awscrt.py store|restore BUCKET FOLDER KEY..."""
import os
import sys
from pathlib import Path
from urllib.parse import quote, urlsplit

from awscrt import auth, http, io, s3

command, bucket, folder, keys = sys.argv[1], sys.argv[2], Path(sys.argv[3]), sys.argv[4:]
endpoint = urlsplit(os.environ["AWS_ENDPOINT_URL"])
tls = None
if endpoint.scheme == "https":
    options = io.TlsContextOptions()
    options.override_default_trust_store_from_path(ca_filepath=os.environ["AWS_CA_BUNDLE"])
    tls = io.ClientTlsContext(options).new_connection_options()
client = s3.S3Client(
    bootstrap=None,
    region=os.environ["AWS_REGION"],
    credential_provider=auth.AwsCredentialsProvider.new_environment(),
    tls_mode=s3.S3RequestTlsMode.ENABLED if tls else s3.S3RequestTlsMode.DISABLED,
    tls_connection_options=tls,
)

for key in keys:
    path, headers = folder / key, http.HttpHeaders([("Host", "localhost" if tls else "localhost:80")])
    if command == "store":
        headers.add("Content-Length", str(path.stat().st_size))
        method, options = "PUT", {"type": s3.S3RequestType.PUT_OBJECT, "send_filepath": str(path)}
    else:
        path.parent.mkdir(parents=True, exist_ok=True)
        method, options = "GET", {"type": s3.S3RequestType.GET_OBJECT, "recv_filepath": str(path)}
    request = client.make_request(request=http.HttpRequest(method, f"/{bucket}/{quote(key)}", headers), **options)
    request.finished_future.result()
    closed, request = request.shutdown_event, None
    closed.wait()  # Only then is the file flushed.
