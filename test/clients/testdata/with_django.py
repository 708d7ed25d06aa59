"""Stores a folder in a bucket, or restores one through links: with_django.py store|restore BUCKET FOLDER"""
import os
import ssl
import sys
from pathlib import Path
from urllib.request import urlopen

from django.conf import settings
from django.core.files import File

command, bucket, folder = sys.argv[1], sys.argv[2], Path(sys.argv[3])
settings.configure(AWS_S3_ENDPOINT_URL=os.environ["AWS_ENDPOINT_URL"], AWS_STORAGE_BUCKET_NAME=bucket)

from storages.backends.s3boto3 import S3Boto3Storage  # noqa: E402 It reads the settings.

storage = S3Boto3Storage()
trust = ssl.create_default_context(cafile=os.environ.get("AWS_CA_BUNDLE"))


def restore(prefix):
    folders, files = storage.listdir(prefix)
    (folder / prefix).mkdir(exist_ok=True)
    for name in files:
        link = storage.url(prefix + name)
        assert "AWSAccessKeyId=" in link, f"{link} is not of Signature Version 2"
        (folder / prefix / name).write_bytes(urlopen(link, context=trust).read())
    for name in folders:
        restore(f"{prefix}{name}/")


if command == "store":
    for path in filter(Path.is_file, folder.rglob("*")):
        with path.open("rb") as file:
            storage.save(str(path.relative_to(folder)), File(file))
else:
    restore("")
