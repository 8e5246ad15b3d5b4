"""Write a results folder's report: tables, figures for papers, and one page that holds it all."""

from pipeline.report.writing import write_report as write_report
