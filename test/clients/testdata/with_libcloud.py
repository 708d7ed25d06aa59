"""Stores a folder in a bucket, or restores one: with_libcloud.py store|restore BUCKET FOLDER"""
import os
import sys
from pathlib import Path
from urllib.parse import urlsplit

from libcloud.storage.providers import get_driver
from libcloud.storage.types import Provider

command, bucket, folder = sys.argv[1], sys.argv[2], Path(sys.argv[3])
endpoint = urlsplit(os.environ["AWS_ENDPOINT_URL"])
driver = get_driver(Provider.S3)(
    os.environ["AWS_ACCESS_KEY_ID"], os.environ["AWS_SECRET_ACCESS_KEY"],
    host=endpoint.hostname, port=endpoint.port, secure=endpoint.scheme == "https",
)

if command == "store":
    container = driver.create_container(bucket)
    for path in filter(Path.is_file, folder.rglob("*")):
        key = str(path.relative_to(folder))
        if key == "large.bin":
            with path.open("rb") as file:
                container.upload_object_via_stream(file, key)  # in parts
        else:
            container.upload_object(str(path), key)
else:
    for found in driver.get_container(bucket).list_objects():
        path = folder / found.name
        path.parent.mkdir(parents=True, exist_ok=True)
        assert found.download(str(path)), found.name
