job_defaults:
  all: {timeout: 20}
  url:
    headers: {Accept: text/html}
