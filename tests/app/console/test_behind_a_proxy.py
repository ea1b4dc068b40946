def test_console_and_docs_stay_under_the_root_path(start_server, browser):
    server = start_server(root_path="/team/games", workers=1)
    root, answers = f"{server.url}/team/games/", {}
    with browser.new_context() as context:
        page = context.new_page()
        page.on("response", lambda reply: answers.update({reply.url: reply.status}))
        page.goto(root)
        with page.expect_response(lambda reply: reply.url.startswith(f"{root}v1/jobs")):
            page.click("#to-jobs")
        page.click("a[href=docs]")
        page.click("#operations-operations-get_health button")
        with page.expect_response(f"{root}healthz"):
            page.click("button.execute")
    fetched = {url: status for url, status in answers.items() if url.startswith("http")}
    assert all(url.startswith(root) and status == 200 for url, status in fetched.items()), fetched
