"""The test app on Django REST framework. ../README.md describes it.

Its one argument is the host:port to listen on.
"""

import hashlib
import json
import os
import sys
from wsgiref.simple_server import make_server

from django.conf import settings
from django.core.wsgi import get_wsgi_application

settings.configure(
    ALLOWED_HOSTS=["*"],
    DATA_UPLOAD_MAX_MEMORY_SIZE=None,
    ROOT_URLCONF=__name__,
    SECRET_KEY="only for tests",
    REST_FRAMEWORK={
        "DEFAULT_AUTHENTICATION_CLASSES": [],
        "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
        "UNAUTHENTICATED_USER": None,
    },
)
application = get_wsgi_application()

# These modules read the settings when they are imported.
from django.urls import include, path, re_path
from rest_framework.decorators import action
from rest_framework.response import Response
from rest_framework.routers import DefaultRouter
from rest_framework.viewsets import ViewSet


def record(name, request):
    if request.content_type.startswith("multipart/form-data"):
        content = request.FILES["file"].read() if "file" in request.FILES else b""
    else:
        content = request.body
    entry = {
        "action": name,
        "owner": request.headers.get("X-Itam-Owner-Id"),
        "sha256": hashlib.sha256(content).hexdigest(),
    }
    with open(os.environ["JOURNAL"], "a") as journal:
        print(json.dumps(entry), file=journal)
    return Response(entry)


def journaled(name):
    return lambda self, request, **kwargs: record(name, request)


class Software(ViewSet):
    list = journaled("index")
    create = journaled("create")
    retrieve = journaled("show")
    post = journaled("renew")
    update = journaled("update")
    destroy = journaled("destroy")

    @action(detail=False)
    def export(self, request, **kwargs):
        return record("export", request)


class Users(ViewSet):
    list = journaled("users")


class Pages(ViewSet):
    page = journaled("page")


router = DefaultRouter(trailing_slash=False)
router.register("software", Software, basename="software")
router.register("users", Users, basename="users")
urlpatterns = [
    path("api/v1/", include(router.urls)),
    re_path("", Pages.as_view({"get": "page", "post": "page", "delete": "page"})),
]

host, port = sys.argv[1].split(":")
make_server(host, int(port), application).serve_forever()
