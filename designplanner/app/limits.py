"""What one page may ask of the server."""

MB = 2**20
UPLOAD_BYTES = 200 * MB  # one file
VISITOR_BYTES = 1000 * MB  # all of a visitor's uploads
MESSAGE_BYTES = 1 * MB  # a whole form
VISITORS = 20
JOBS = 4  # at once, for all visitors. The others wait
JOB_SECONDS = 600
TYPING_SECONDS = 0.25  # the pause after which a changed form is sent
