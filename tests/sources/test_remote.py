"""Files are read from a real S3 server and a real web server, both on this machine."""

import base64
import threading
import traceback
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from io import BytesIO

import polars as pl
import pytest

import survsql
from survsql.errors import SourceError
from tests.command import run_cli
from tests.optional import needs
from tests.support import assert_same_table
from tests.tables import generated

pytestmark = pytest.mark.version_sensitive

ROWS = generated(300)
CURVES = survsql.kaplan_meier(ROWS, "t", "e", by="a")
SECRET = "s3cret-word"


def curves(source):
    return survsql.kaplan_meier(source, "t", "e", by="a")


def parquet(rows):
    rows.write_parquet(buffer := BytesIO())
    return buffer.getvalue()


@pytest.fixture(scope="module")
def s3_url():
    server = needs("moto.server").ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    yield "http://{}:{}".format(*server.get_host_and_port())
    server.stop()


@pytest.fixture
def bucket(s3_url, monkeypatch):
    settings = {"ENDPOINT_URL": s3_url, "ACCESS_KEY_ID": "key", "SECRET_ACCESS_KEY": SECRET}
    settings |= {"DEFAULT_REGION": "us-east-1", "EC2_METADATA_DISABLED": "true"}
    for name, value in settings.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    monkeypatch.delenv("AWS_ENDPOINT_URL_S3", raising=False)
    return needs("boto3").resource("s3", endpoint_url=s3_url).create_bucket(Bucket=uuid.uuid4().hex)


def test_s3_files_folders_and_globs(bucket):
    bucket.put_object(Key="rows.parquet", Body=parquet(ROWS))
    bucket.put_object(Key="rows.csv", Body=ROWS.write_csv())
    bucket.put_object(Key="parts/_SUCCESS", Body=b"")
    for (arm,), part in ROWS.group_by("a"):
        bucket.put_object(Key=f"parts/a={arm}/0.parquet", Body=parquet(part.drop("a")))
    for key in ("rows.parquet", "rows.csv", "parts", "parts/", "parts/**/*.parquet"):
        assert_same_table(curves(f"s3://{bucket.name}/{key}"), CURVES)
    done = run_cli("kaplan-meier", f"s3://{bucket.name}/parts", "--time=t", "--event=e", "--by=a")
    assert_same_table(pl.read_csv(done.stdout.encode()), CURVES)


def test_s3_mistakes(bucket):
    with pytest.raises(SourceError, match="There is no file at s3://"):
        curves(f"s3://{bucket.name}/nothing.parquet")
    with pytest.raises(SourceError, match="keys from the environment") as raised:
        curves(f"s3://key:{SECRET}@{bucket.name}/rows.parquet")
    assert SECRET not in str(raised.value)


class Pages(BaseHTTPRequestHandler):
    def do_GET(self):
        name = self.path.partition("?")[0]
        body = parquet(ROWS) if name == "/rows.parquet" else ROWS.write_csv().encode()
        login = f"Basic {base64.b64encode(f'me:{SECRET}'.encode()).decode()}"
        is_refused = name == "/private" and self.headers["Authorization"] != login
        self.send_response(404 if name == "/missing" else 401 if is_refused else 200)
        self.send_header("Content-Length", str(len(body) + 100 * (name == "/cut")))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def site(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Pages) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"127.0.0.1:{server.server_port}"
        server.shutdown()


def test_web_files(site):
    for url in (f"{site}/rows.parquet?signed=1", f"{site}/rows", f"me:{SECRET}@{site}/private"):
        assert_same_table(curves(f"http://{url}"), CURVES)


@pytest.mark.parametrize(("page", "reason"), [("missing", "404"), ("cut", "cut short")])
def test_a_failed_download_is_an_error_without_secrets(site, page, reason):
    with pytest.raises(SourceError, match=reason) as raised:
        curves(f"http://me:{SECRET}@{site}/{page}?signature={SECRET}")
    assert SECRET not in "".join(traceback.format_exception(raised.value))
