"""What the tests of the papers' exhibits share."""

from gridstudy.reporting.pictures import png_of


def drawn_tables(exhibits):
    """The tables by label, once every picture has been drawn."""
    tables = {}
    for exhibit in exhibits:
        for picture in exhibit.pictures:
            png_of(picture, exhibit.height_in)
        tables[exhibit.label] = exhibit.table
    return tables
