"""A site's own topics."""

from dataclasses import dataclass
from urllib.parse import quote


@dataclass(frozen=True)
class Topics:
    site: str

    def __call__(self, *levels: str) -> str:
        return "/".join(["flexhorizon", self.site, *levels])

    def job(self, job_id: str) -> str:
        """An id is any text; what a broker would misread in it is percent-encoded."""
        return self("job", "".join(c if c.isalnum() else quote(c, safe=":@") for c in job_id))
