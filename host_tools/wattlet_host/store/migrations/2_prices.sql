-- Dated prices, such as a spot market's. A row is a quarter hour, in billionths of the currency.
CREATE TABLE price (
    series TEXT NOT NULL,
    start BIGINT NOT NULL,
    billionths BIGINT NOT NULL,
    PRIMARY KEY (series, start)
);
