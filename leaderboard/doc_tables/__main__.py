from doc_tables.pages import refreshed_pages

for page, text in refreshed_pages().items():
    page.write_text(text, "utf-8")
