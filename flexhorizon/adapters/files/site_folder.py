"""The site files that a process is responsible for."""

import zlib
from dataclasses import dataclass, field
from pathlib import Path

from flexhorizon.adapters.files.site_file import load_site
from flexhorizon.controller.site import Site
from flexhorizon.errors import InputError


@dataclass
class LoadedSites:
    sites: dict[Path, Site] = field(default_factory=dict)
    faults: dict[Path, str] = field(default_factory=dict)


@dataclass(frozen=True)
class SiteFiles:
    """Files and folders, of whose sites this process takes share `index` of `shares`."""

    paths: list[Path]
    index: int = 1
    shares: int = 1
    shadow: bool = False

    def read(self) -> LoadedSites:
        """One bad file does not keep the others from being read."""
        found, taken = LoadedSites(), dict[str, Path]()
        for path in self._files():
            try:
                site = load_site(path)
                if taken.setdefault(site.name, path) != path:
                    raise InputError(
                        f"{path}: site: {site.name} is also the site of {taken[site.name]}"
                    )
            except InputError as error:
                found.faults[path] = str(error)
                continue
            # By name and not by place in the list, so that a new site moves no other.
            if zlib.crc32(site.name.encode()) % self.shares == self.index - 1:
                found.sites[path] = (
                    site.model_copy(update={"shadow": True}) if self.shadow else site
                )
        return found

    def _files(self) -> list[Path]:
        files: list[Path] = []
        for path in self.paths:
            files += (
                sorted(p for p in path.glob("[!.]*") if p.suffix in (".yaml", ".yml"))
                if path.is_dir()
                else [path]
            )
        return list(dict.fromkeys(files))
