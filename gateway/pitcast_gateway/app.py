"""The Flask app, and the one place where its parts are wired together."""

from flask import Flask
from jinja2 import ChoiceLoader, PackageLoader, PrefixLoader

from pitcast.display import Display, clock
from pitcast.service import scratch
from pitcast.service.broker import Publisher
from pitcast.service.settings import Settings
from pitcast.service.store.database import Database
from pitcast_gateway import (
    access,
    job_pages,
    line_pages,
    openapi,
    operations,
    pages,
    problems,
    proxy,
)
from pitcast_gateway.api import batches, digs, jobs, lines, previews, results, views
from pitcast_gateway.service import Service

API = "/api/v1"


def create_app(settings: Settings) -> Flask:
    app = Flask(__name__)
    app.config.update(
        MAX_CONTENT_LENGTH=int(settings.max_upload_mb * 2**20),
        MAX_FORM_MEMORY_SIZE=int(settings.max_json_mb * 2**20),
        MAX_FORM_PARTS=100,
    )
    app.url_map.merge_slashes = False
    of_report = PrefixLoader({"report": PackageLoader("pitcast.report")})
    app.jinja_env.loader = ChoiceLoader([app.create_global_jinja_loader(), of_report])
    app.jinja_env.filters.update(zip=zip, clock=clock)
    app.jinja_env.globals["Display"] = Display
    app.json.sort_keys = False  # type: ignore[attr-defined]
    database = Database(settings.database_url, lease_seconds=settings.lease_seconds)
    app.extensions["pitcast"] = Service(
        settings, database, Publisher(settings.checked_broker_url())
    )
    api = openapi.documented(app)
    for module in (batches, jobs, results, previews, lines, digs, views):
        api.register_blueprint(module.blueprint, url_prefix=API)
    api.register_blueprint(operations.blueprint)
    for of_pages in (pages, job_pages, line_pages):
        app.register_blueprint(of_pages.blueprint)
    problems.install(app)
    access.install(app)
    operations.install(app)
    proxy.install(app, settings)
    scratch.sweep()
    return app
