"""The published studies that gridstudy follows. Each module has `TITLE`, `NOTES` and `exhibits(executor)`."""

PAPERS = {
    "nwulu": "nwulu",
    "heydarian-forushani": "heydarian_forushani",
    "hajibandeh": "hajibandeh",
    "hlalele-obligation": "hlalele_obligation",
    "hlalele-load-control": "hlalele_load_control",
}
