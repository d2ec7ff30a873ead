# Sourced by the MariaDB image on its first start, which has made pinlog's own database by then.
docker_process_sql <<SQL
CREATE DATABASE trillian;
CREATE USER trillian IDENTIFIED BY '$TRILLIAN_PASSWORD';
GRANT SELECT, INSERT, UPDATE, DELETE ON trillian.* TO trillian;
SQL
